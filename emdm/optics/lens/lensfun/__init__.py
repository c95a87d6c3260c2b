"""Lensfun's profile of a file's lens. A wrong profile is worse than none.

database.py   the bundled database, its updates and the user's own files
names.py      which of its lenses a name means
bodies.py     the body's mounts, and the size of the part of its sensor that was used
"""

from math import hypot, isfinite
from typing import Any, NamedTuple

import lensfunpy
import numpy as np
from numpy.polynomial.chebyshev import Chebyshev, chebvander
from numpy.typing import NDArray

from emdm.capture import Metadata
from emdm.capture.lens import LensProfile, Radial
from emdm.optics.lens.lensfun import bodies, names
from emdm.optics.lens.lensfun.database import WARNINGS, load
from emdm.system import stderr

_SIDE = 256  # of the small picture that Lensfun is asked about
_FAR = 1000.0  # metres
_BEYOND = 1.25  # how far past the corner a distortion is continued, for the picture to show all that the sensor saw
_SUPPLY = "lensfun-update-data or --lens-database may supply it"


class Match(NamedTuple):
    name: str
    profile: LensProfile


def find_profile(metadata: Metadata, name: str | None = None, database: str | None = None) -> Match | str:
    """That of the lens which the user names, or else the file. Or why there is none, and what to do about that."""
    known, focal_length = load(database), metadata.lens.focal_length
    body = bodies.find(metadata, known)
    if name:
        lenses = names.asked_for(name, known.lenses)
        if lenses[0].min_focal == lenses[0].max_focal:  # an adapter may report any focal length
            focal_length = lenses[0].min_focal
    elif not focal_length:
        return "the file states no focal length; name a prime lens with --lens-profile"
    elif body and body.mount[:1].islower():  # Lensfun's sign of a lens that cannot be taken off
        # No file tells of a converter on it.
        lenses = [lens for lens in known.lenses if body.mount in lens.mounts and ", with" not in lens.model.lower()]
    else:
        lenses = names.meant_by(metadata.lens.name, known.lenses, bodies.mounts(metadata, body, known))
    if not lenses:
        what = f"lens {metadata.lens.name}" if metadata.lens.name else f"lens of the {metadata.camera or 'camera'}"
        return f"Lensfun has no sure match for the {what}; name it with --lens-profile, or {_SUPPLY}"

    title, crop_factor = lenses[0].model, bodies.crop_factor(metadata, body, lenses[0], known)
    lenses = [lens for lens in lenses if 0.97 * lens.min_focal <= (focal_length or 0) <= 1.03 * lens.max_focal]
    if not lenses or not focal_length:
        return f"the file states no focal length that the {title} has; name another lens with --lens-profile"
    if name and not crop_factor:
        crop_factor = min(lens.crop_factor for lens in lenses)
    if not crop_factor:
        return f"neither the file nor Lensfun knows the sensor's size of the {metadata.camera}; {_SUPPLY}"
    if not (lenses := [lens for lens in lenses if lens.crop_factor <= 1.04 * crop_factor]):
        return f"Lensfun's {title} was measured on a smaller sensor only; {_SUPPLY} for this one"
    # The user's own beats the bundled one. Where it was measured on several sensors, take the most alike.
    lens = max(lenses, key=lambda lens: (known.rank(lens), lens.crop_factor, bool(lens.calib_vignetting)))
    with stderr.dropped(WARNINGS):
        profile = _profile(metadata, lens, crop_factor, focal_length)
    if profile == LensProfile():
        return f"Lensfun has not measured the {title}; {_SUPPLY}"
    return Match(lens.model, profile)


def _profile(metadata: Metadata, lens: Any, crop_factor: float, focal_length: float) -> LensProfile:
    """Read off what Lensfun does to a small picture, so none of its conventions are repeated here."""
    (rows, columns), setting = metadata.window, metadata.lens
    shape = np.array([(rows.stop - rows.start) / metadata.pixel_aspect, columns.stop - columns.start])
    height, width = np.maximum(np.rint(shape * _SIDE / shape.max()), 2).astype(int).tolist()
    modifier = lensfunpy.Modifier(lens, crop_factor, width, height)
    distance = setting.distance if setting.distance and isfinite(setting.distance) else _FAR
    flags = lensfunpy.ModifyFlags.DISTORTION | (lensfunpy.ModifyFlags.VIGNETTING if setting.aperture else 0)
    modifier.initialize(focal_length, setting.aperture or 8, distance, 1, lens.type, np.float32, flags)

    middle = np.array([width - 1, height - 1]) / 2
    radius = hypot(*middle) * hypot(*shape) / hypot(*shape - 1)  # ours reaches the corner of the corner pixel
    r = np.linalg.norm(np.indices((width, height)).T - middle, axis=2).ravel() / radius  # equal radii come out equal
    along = np.unique(r, return_index=True)[1][::-50][::-1]  # pixels from the centre to a corner
    distortion = vignetting = None
    if modifier.apply_color_modification(gains := np.ones((height, width, 3), np.float32)):
        stated, squares = gains[..., 1].ravel()[along], r[along] ** 2
        lit = stated > 0  # the light that is left is a cubic in r², which may pass through 0
        light = _fitted(squares[lit], 1 / stated[lit], 3, decimals=4)(squares)
        vignetting = Radial.of(r[along], np.where(lit, 1 / np.maximum(light, 1e-3), 0))
    if (places := modifier.apply_geometry_distortion()) is not None:
        recorded = np.hypot(*np.moveaxis(places - middle, 2, 0)).ravel()[::7] / radius
        if np.isfinite(recorded).all():  # Lensfun's models are all of this form
            radii = np.linspace(0, _BEYOND, 65)
            ratio = _fitted(r[::7], recorded, 4, decimals=5, factor=r[::7, None])
            distortion = Radial.of(radii, ratio(radii))
    return LensProfile(distortion, vignetting=vignetting)


def _fitted(x: NDArray, y: NDArray, degree: int, decimals: int, factor: NDArray | int = 1) -> Chebyshev:
    """y / `factor` for x from 0 to 1. Lensfun's last bits differ between systems, and in this basis can be rounded."""
    terms = np.linalg.lstsq(factor * chebvander(2 * x - 1, degree), y.astype(float))[0]
    return Chebyshev(terms.round(decimals), domain=(0, 1))
