"""The preset, and the options that name files."""

from pathlib import Path

import pytest

from emdm.config.keywords import parse_keywords
from emdm.config.policy import Policy
from emdm.errors import UsageError
from emdm.settings import Resize, Settings

PHOTO = {"aberration": "auto", "highlights": "rebuild", "sharpen": 1, "lens": "auto", "look": "camera"}
PHOTO |= {"denoise": "auto", "hot_pixels": True, "crop": "camera"}
PHOTO |= {"defringe": 1, "grain": 0.2}
PHOTO |= {"banding": "auto"}


def settings(config="", **keywords):
    """Under the config's first rule, if it has one."""
    Path("c.yaml").write_text(config)
    policy = Policy.load(parse_keywords({"config": "c.yaml", **keywords}))
    return policy.recipe(*policy.config.rules[:1]).settings


def test_the_preset_is_its_options_wherever_it_is_set():
    assert settings() == settings("defaults: {preset: photo}", preset="none") == Settings()
    assert settings(preset="photo") == settings("rules: [{preset: photo}]") == settings(**PHOTO) == Settings(**PHOTO)


def test_everything_beats_the_preset():
    chosen = settings("defaults: {denoise: 0}\nrules: [{no-hot-pixels: true}]", preset="photo", look="none")
    assert chosen == Settings(**PHOTO | {"denoise": 0, "hot_pixels": False, "look": "none"})


def test_a_linear_dng_has_no_look_but_may_take_its_white_balance_from_the_cameras():
    assert settings(preset="photo", look="standard", format="dng").look == "none"
    assert settings(preset="photo", format="dng").look == "camera"


@pytest.mark.parametrize(
    ("value", "bounds"),
    [(2048, Resize(2048, 2048)), ("1920X1080", Resize(1920, 1080)), ((4, 3), Resize(4, 3)), ("50%", Resize(share=0.5))],
)
def test_a_size_has_three_forms(value, bounds):
    assert settings(resize=value).resize == bounds


def test_a_configs_files_are_relative_to_it_and_a_flag_can_do_without_them(raw):
    raw("etc/darks/1.dng"), raw("etc/flat.dng")
    Path("etc/warm.CUBE").write_text("LUT_1D_SIZE 2\n0 0 0\n1 1 1\n")
    Path("etc/c.yaml").write_text("defaults: {dark: darks, flat: flat.dng, look: warm.CUBE}")
    chosen = Policy.load(parse_keywords({"config": "etc/c.yaml", "flat": "none"})).recipe().settings
    folder = Path("etc").absolute()
    assert (chosen.dark, chosen.flat, chosen.look) == (str(folder / "darks"), None, str(folder / "warm.CUBE"))


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("look: bad.cube", "bad.cube: line 3"),
        ("look: camra", "did you mean 'camera'"),
        ("dark: gone.dng", "gone.dng: .*no such file"),
        ("flat: .", "frame"),
        ("resize: 0", "not a size"),
        ("resize: 1x2x3", "not a size"),
        ("name: {stem}", "put quotes"),
        ("name: {date:%Y}/{stem}", "put quotes"),
        ("files-from: list", "move it to defaults"),
    ],
)
def test_a_mistake_is_found_before_any_work(line, complaint):
    Path("bad.cube").write_text("LUT_1D_SIZE 2\n0 0 0\n1 x 1\n")
    with pytest.raises(UsageError, match=f"c.yaml: line 3: .*{complaint}"):
        settings(f"rules:\n- iso: 100\n  {line}\n")
