import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal

import emdm
from emdm.capture import Overrides, read
from emdm.cfa import FAMILIES
from emdm.errors import EmdmError, InputError
from emdm.pipeline import develop
from emdm.sensor.calibration.median import median
from emdm.sensor.frames import FrameReader
from emdm.settings import Settings
from tests.developing import FLAT, NEUTRAL, SCENE, light, picture
from tests.synthetic import BARE_WRITERS, RATIONAL, UNDEFINED, gain_map, opcode_list, sample, write_dng

pytestmark = pytest.mark.usefixtures("bilinear")

BLACK, SPAN = 500, 65035
Y, X = np.mgrid[:100, :150]
SHADE = 1 - ((Y - 50) ** 2 + (X - 75) ** 2) / 20000
GLOW = 20 * X + 9000 * (np.random.default_rng(0).random(X.shape) < 0.01)  # an amplifier's, and hot pixels


@pytest.fixture
def frame(tmp_path):
    def frame(name, counts, pattern="RGGB", black=BLACK, **options):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        pixels = np.rint(black + counts).clip(0, 65535).astype(np.uint16)
        return str(write_dng(tmp_path / name, pixels, pattern, black=black, neutral=NEUTRAL, **options))

    return frame


def counts(scene, pattern="RGGB"):
    return SPAN * sample(scene * NEUTRAL, pattern)


@pytest.mark.parametrize("pattern", FAMILIES.values())
def test_the_dark_and_the_shading_go_and_the_color_of_the_flat_leaves_no_trace(frame, pattern):
    dark = frame("dark.dng", GLOW, pattern, black=2000)
    flat = frame("flat.dng", counts(FLAT[..., ::-1], pattern) * SHADE, pattern)
    capture = read(frame("light.dng", counts(SCENE, pattern) * SHADE + GLOW, pattern))
    clean = read(frame("clean.dng", counts(SCENE, pattern), pattern))
    assert_allclose(light(capture, dark=dark, flat=flat), light(clean), rtol=5e-3)


def test_a_flat_takes_the_place_of_gain_maps(frame):
    tags = {51009: (UNDEFINED, opcode_list(gain_map([[1, 2], [1, 2]], X.shape)))}
    flat, shaded = (frame(name, counts(FLAT) * SHADE, tags=tags) for name in ("flat.dng", "light.dng"))
    assert_allclose(light(read(shaded), flat=flat), FLAT, rtol=2e-3)


def test_a_folder_is_a_median_that_passes_over_stars_rays_and_other_files(frame, tmp_path):
    for n in range(5):
        frame(f"darks/{n}.dng", GLOW + 30000 * (10 * n == Y))
        frame(f"flats/{n}.dng", counts(FLAT) * SHADE * (1 - n / 8) + 9000 * ((10 * n == Y) & (X == 9)))
    for name in "notes.txt", "._0.dng":
        (tmp_path / "darks" / name).write_text("no frame")
    capture = read(frame("light.dng", counts(FLAT) * SHADE + GLOW))
    assert_allclose(light(capture, dark=str(tmp_path / "darks"), flat=str(tmp_path / "flats")), FLAT, rtol=3e-3)


def test_pictures_that_were_made_of_the_frames_are_no_frames(frame, tmp_path):
    dark = frame("darks/a.dng", GLOW)
    for kind in "tiff", "dng", "png", "fits":
        emdm.convert(dark, format=kind, jobs=1)
    capture = read(frame("light.dng", counts(FLAT) + GLOW))
    assert_allclose(light(capture, dark=str(tmp_path / "darks")), FLAT, rtol=3e-3)


def test_frames_are_read_once_by_any_number_of_threads_and_again_when_they_change(frame, tmp_path):
    paths, asked = [frame(f"darks/{n}.dng", GLOW) for n in range(3)], []
    capture, settings = read(frame("light.dng", counts(FLAT) + GLOW)), Settings(dark=str(tmp_path / "darks"))

    def convert(_):
        return develop(capture, settings, frames=FrameReader(decode=lambda path, _: asked.append(path) or read(path)))

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(convert, range(6)))
    assert asked == paths
    frame("darks/1.dng", GLOW[:, ::-1], iso=100)
    convert(0)
    assert asked == 2 * paths


@pytest.mark.parametrize("count", [1, 2, 5, 6])
def test_the_median_is_that_of_the_samples_that_are_there(monkeypatch, count):
    monkeypatch.setattr("emdm.sensor.calibration.median._AT_ONCE", 100)
    frames = np.random.default_rng(count).random((count, 1, 13, 17), np.float32)
    frames[1:][frames[1:] < 0.2] = np.nan
    assert_allclose(median(frames.copy()), np.nanmedian(frames, axis=0), rtol=1e-6)


def test_memory_does_not_grow_with_the_number_of_frames(monkeypatch):
    def peak(count):
        tracemalloc.start()
        median(np.full((1, 200, 300), n, np.float32) for n in range(count))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    monkeypatch.setattr("emdm.sensor.calibration.median._AT_ONCE", 20000)
    assert peak(40) < 1.2 * peak(4)


def test_no_room_for_the_frames_is_an_error_with_a_way_out(monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "gone"))
    with pytest.raises(EmdmError, match="TMPDIR"):
        median(np.ones((2, 1, 4, 4), np.float32))


@pytest.mark.parametrize("settings", [{}, {"for_editor": True}], ids=str)
def test_saturated_samples_stay_saturated(frame, settings):
    frames = {"dark": frame("dark.dng", GLOW), "flat": frame("flat.dng", counts(FLAT) * SHADE)}
    assert (picture(read(frame("light.dng", SPAN + 0 * X)), **frames, **settings).pixels > 65400).all()


def test_a_site_that_saturates_in_the_dark_too_takes_its_neighbours_light(frame):
    stuck = SPAN * (GLOW > 9000)
    assert_allclose(light(read(frame("a.dng", counts(FLAT) + stuck)), dark=frame("dark.dng", stuck)), FLAT, atol=1e-4)


@pytest.mark.parametrize("extension", BARE_WRITERS)
def test_bare_frames_are_read_as_the_picture_is_and_keep_their_units(tmp_path, extension):
    for name, samples in ("light", 3000 * SHADE + GLOW + 100), ("dark", GLOW + 100), ("flat", 20000 * SHADE + 100):
        BARE_WRITERS[extension](tmp_path / f"{name}.{extension}", np.rint(samples).astype(np.uint16))
    overrides = Overrides("GRBG", size=(150, 100) if extension == "raw" else None, black=100)
    settings = Settings(**{kind: str(tmp_path / f"{kind}.{extension}") for kind in ("dark", "flat")})
    result = develop(read(tmp_path / f"light.{extension}", overrides), settings, frames=FrameReader(overrides))
    assert_allclose(result.pixels, 3000 * SHADE.mean(), atol=2)


@pytest.mark.parametrize("unit", [1, 1 / 65535])
def test_a_master_dark_of_floats_needs_no_pattern(tmp_path, unit):
    fits.writeto(tmp_path / "light.fits", (3000 + GLOW).astype(np.uint16), fits.Header({"BAYERPAT": "GRBG"}))
    fits.writeto(tmp_path / "dark.fits", (unit * GLOW).astype(np.float32))
    assert_array_equal(picture(read(tmp_path / "light.fits"), dark=str(tmp_path / "dark.fits")).pixels, 3000)


@pytest.mark.parametrize("dark", [np.zeros(X.shape, np.uint16), (X % 6).astype(np.float32)], ids=["zeros", "floats"])
def test_a_dark_may_have_few_counts_or_none(tmp_path, dark):
    fits.writeto(tmp_path / "light.fits", (3000 + dark).astype(np.uint16), fits.Header({"BAYERPAT": "GRBG"}))
    fits.writeto(tmp_path / "dark.fits", dark)
    assert_array_equal(picture(read(tmp_path / "light.fits"), dark=str(tmp_path / "dark.fits")).pixels, 3000)


@pytest.mark.parametrize(
    ("kind", "samples", "pattern", "cause"),
    [
        ("dark", GLOW[:98], "RGGB", "150x98 pixels, RGGB, but the picture has 150x100"),
        ("flat", GLOW, "GBRG", "GBRG, but the picture has 150x100 pixels, RGGB"),
        ("dark", GLOW, None, "monochrome"),
        ("flat", 0 * GLOW, "RGGB", "black"),
    ],
)
def test_a_frame_that_does_not_fit_is_an_error_that_names_both_files(frame, tmp_path, kind, samples, pattern, cause):
    frame("frames/a.dng", GLOW + 1000)
    frame("frames/b.dng", samples, pattern)
    for name in "first.dng", "second.dng":
        with pytest.raises(InputError, match=rf"{name}: the {kind} frame .*b\.dng .*{cause}"):
            picture(read(frame(name, counts(FLAT))), **{kind: str(tmp_path / "frames")})


def test_a_damaged_frame_and_an_empty_folder_are_errors(frame, tmp_path):
    capture = read(frame("light.dng", counts(FLAT)))
    (tmp_path / "darks").mkdir()
    with pytest.raises(InputError, match="darks: this folder holds no"):
        picture(capture, dark=str(tmp_path / "darks"))
    (tmp_path / "darks/a.dng").write_text("no frame")
    with pytest.raises(InputError, match=r"light\.dng: the dark frame .*a\.dng"):
        picture(capture, dark=str(tmp_path / "darks"))


@pytest.mark.parametrize(
    ("seconds", "iso", "expected"), [(30.4, 800, None), (15, 800, "15 s, not 30 s"), (30, 1600, "1600, not 800")]
)
def test_a_dark_of_another_exposure_time_or_iso_is_a_warning(frame, tmp_path, seconds, iso, expected):
    for name, time, speed in ("light", 30, 800), ("dark", seconds, iso):
        frame(f"{name}.dng", GLOW, iso=speed, tags={33434: (RATIONAL, time)})
        header = fits.Header({"BAYERPAT": "RGGB", "EXPTIME": time, "GAIN": speed})
        fits.writeto(tmp_path / f"{name}.fits", GLOW.astype(np.uint16), header)
    for extension in "dng", "fits":
        warnings = picture(read(tmp_path / f"light.{extension}"), dark=str(tmp_path / f"dark.{extension}")).warnings
        assert [f"dark.{extension} is {expected}" in warning for warning in warnings] == [True] * bool(expected)


def test_a_saturated_flat_is_a_warning(frame):
    result = picture(read(frame("light.dng", counts(FLAT))), flat=frame("flat.dng", 1.2 * SPAN * SHADE))
    assert "saturated" in result.warnings[0]


def test_a_cameras_center_is_as_without_the_flat_though_the_corners_are_tinted(frame):
    shade = sample(SHADE[..., None] ** (2.5, 1.5, 1))
    capture = read(frame("light.dng", counts(FLAT) * shade))
    assert_allclose(light(capture, flat=frame("flat.dng", counts(FLAT[..., ::-1]) * shade)), FLAT, rtol=5e-3)


@pytest.fixture
def astro(tmp_path):
    def astro(name, samples, dtype=np.uint16, **cards):
        fits.writeto(path := tmp_path / f"{name}.fits", samples.astype(dtype), fits.Header(cards), overwrite=True)
        return str(path)

    return astro


@pytest.mark.parametrize("rows", [100, 99])
@pytest.mark.parametrize("stated", ["by each", "by the picture", "by the user"])
@pytest.mark.parametrize("orders", [("TOP-DOWN", "BOTTOM-UP"), ("BOTTOM-UP", "TOP-DOWN"), ("BOTTOM-UP",) * 2])
def test_frames_follow_their_own_row_order(astro, orders, stated, rows):
    def stored(name, upright, order, pattern):
        cards = {"ROWORDER": order} | ({"BAYERPAT": "RGGB"} if pattern else {})
        return astro(name, upright[:rows][:: -1 if order == "BOTTOM-UP" else 1], **cards)

    shade, dark = 1 - Y / 200, 500 + 3000 * ((Y < 9) & (X < 9))
    path = stored("light", np.rint(10000 * sample(FLAT) * shade + dark), orders[0], True)
    flat = stored("flat", np.rint(50000 * sample(FLAT) * shade + 500), orders[1], stated == "by each")
    settings = Settings(dark=stored("dark", dark, orders[1], stated == "by each"), flat=flat)
    overrides = Overrides(read(path).pattern if stated == "by the user" else None)
    result = develop(read(path, overrides), settings, frames=FrameReader(overrides))
    assert_allclose(result.pixels, 10000 * FLAT[:rows] * shade[:rows].mean(), rtol=5e-3)
    assert not result.warnings


def test_a_row_order_that_must_be_guessed_is_a_warning(astro):
    capture = read(astro("light", 3000 + GLOW, BAYERPAT="RGGB", ROWORDER="BOTTOM-UP"))
    result = picture(capture, dark=astro("dark", GLOW))
    assert_array_equal(result.pixels, 3000)
    assert "ROWORDER" in result.warnings[0]


@pytest.mark.parametrize(
    ("flat", "dtype", "cards", "dark"),
    [
        (20000 * SHADE + 2000, np.uint16, {}, True),
        (20000 * SHADE + 2000, np.uint16, {"PEDESTAL": -2000}, False),
        (20000 * SHADE, np.uint16, {"CALSTAT": "BD"}, True),
        (0.4 * SHADE, np.float32, {}, True),
    ],
    ids=["from the dark", "from the header", "calibrated", "normalised"],
)
def test_a_flat_loses_the_cameras_offset_once(astro, flat, dtype, cards, dark):
    glow = 900 * (X > 140) * dark
    capture = read(astro("light", 3000 * SHADE + 2000 + glow, BAYERPAT="RGGB", **cards))
    result = picture(capture, dark=astro("dark", 2000 + glow) if dark else None, flat=astro("f", flat, dtype, **cards))
    assert_allclose(result.pixels, 3000 * SHADE.mean() + 2000 * (not dark), atol=3)
    assert not result.warnings


def test_an_offset_that_nothing_tells_is_a_warning(astro):
    capture = read(astro("light", 3000 * SHADE + 2000, BAYERPAT="RGGB"))
    assert "--black" in picture(capture, flat=astro("flat", 20000 * SHADE + 2000, OFFSET=30)).warnings[0]


def test_a_bare_dark_does_not_take_a_cameras_black_a_second_time(frame, astro):
    assert_allclose(light(read(frame("a.dng", counts(FLAT) + GLOW)), dark=astro("dark", BLACK + GLOW)), FLAT, rtol=1e-3)


def test_a_dark_that_is_brighter_than_its_picture_is_a_warning(astro):
    result = picture(read(astro("light", 300 + 0 * X, BAYERPAT="RGGB")), dark=astro("dark", 0.5 + 0 * X, np.float32))
    assert "same units" in result.warnings[0]
