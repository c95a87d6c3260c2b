"""The lens and its settings, as EXIF states them."""

from math import inf, isfinite

from emdm.capture.lens import Lens
from emdm.formats.exif import BIAS, DISTANCE, F_NUMBER, FOCAL_LENGTH, LENS_MODEL, Exif
from emdm.formats.tiff import ASCII, RATIONAL, SHORT, Tag, Tags

_APERTURE_VALUE, _EQUIVALENT_FOCAL_LENGTH, LENS_RANGE = 37378, 41989, 42034
_FAR = 0xFFFFFFFF  # as the numerator of a distance


def lens(exif: Exif) -> Lens:
    def number(code: int, index: int = 0) -> float | None:
        numbers = exif.photo[code].numbers[index:] if code in exif.photo else ()
        return float(numbers[0]) if numbers and 0 < numbers[0] < inf else None

    shortest, longest, widest, widest_when_long = (number(LENS_RANGE, index) for index in range(4))
    name = exif.photo[LENS_MODEL].text if LENS_MODEL in exif.photo else ""
    if not any(map(str.isalnum, name.replace("0", ""))):  # cameras write dashes for a lens that they do not know
        name = lens_name(shortest, longest, widest, widest_when_long)
    apex = number(_APERTURE_VALUE)
    return Lens(
        name=name or None,
        focal_range=(shortest, longest or shortest) if shortest else None,
        focal_length=number(FOCAL_LENGTH),
        equivalent_focal_length=number(_EQUIVALENT_FOCAL_LENGTH),
        aperture=number(F_NUMBER) or (2 ** (apex / 2) if apex and apex < 20 else None),
        distance=inf if DISTANCE in exif.photo and exif.photo[DISTANCE].value[0] == _FAR else number(DISTANCE),
    )


def exposure_bias(exif: Exif) -> float | None:
    return bias if BIAS in exif.photo and isfinite(bias := exif.photo[BIAS].numbers[0]) else None


def lens_name(*limits: float | None) -> str:
    """From the shortest and longest focal length, and the widest aperture at each."""
    focal, aperture = (
        "-".join(dict.fromkeys(f"{round(limit, 1):g}" for limit in pair if limit)) for pair in (limits[:2], limits[2:])
    )
    return f"{focal}mm f/{aperture}" if focal and aperture else f"{focal}mm" if focal else ""


def fields(name: str, limits: tuple[float, ...], equivalent: float) -> Tags:
    """What a maker's own records say, as EXIF. A number that they lack is 0."""

    def hundredths(*numbers: float) -> tuple[int, ...]:
        return tuple(part for number in numbers for part in ((round(100 * number), 100) if number else (0, 0)))

    tags = {}
    if 0 < limits[0] <= limits[1] < 1e5 and all(0 <= limit < 1e5 for limit in limits):
        tags[LENS_RANGE], name = Tag(RATIONAL, hundredths(*limits)), name or lens_name(*limits)
    if name:
        tags[LENS_MODEL] = Tag(ASCII, name.encode() + b"\0")
    if 1 <= equivalent < 0xFFFF:
        tags[_EQUIVALENT_FOCAL_LENGTH] = Tag(SHORT, (round(equivalent),))
    return tags
