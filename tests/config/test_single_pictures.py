"""Choosing single pictures of a shoot: by their stars, their names and their lenses."""

from pathlib import Path

import pytest

import emdm
from emdm.config.rules import Facts
from emdm.errors import UsageError
from tests.config.test_config import load

SPACES = (
    'xmlns:xmp="http://ns.adobe.com/xap/1.0/" xmlns:xmpDM="http://ns.adobe.com/xmp/1.0/DynamicMedia/" '
    'xmlns:MicrosoftPhoto="http://ns.microsoft.com/photo/1.0/"'
)
SAID = {
    "rejected": 'xmp:Rating="-1"',
    "flagged": 'xmp:Rating="4" xmpDM:pick="-1"',
    "absurd": 'xmp:Rating="nan"',
    "two": 'xmp:Rating="2"',
    "three": 'MicrosoftPhoto:Rating="50"',
    "five": 'xmp:Rating="5.0"',
}


@pytest.fixture
def _shoot(raw):
    raw("plain.dng", tags={42036: (2, "XF23mmF1.4 R")})
    for name, said in SAID.items():
        raw(f"{name}.dng")
        description = f"<rdf:Description {SPACES} {said}/>"
        Path(f"{name}.xmp").write_text(
            f'<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">{description}</rdf:RDF>'
        )


@pytest.mark.usefixtures("_shoot")
@pytest.mark.parametrize(
    ("least", "expected"), [("0", "absurd five plain three two"), ("1", "five three two"), ("3", "five three")]
)
def test_min_rating_passes_over_the_rest(convert, least, expected):
    result = convert(".", "-n", "--min-rating", least)
    assert (result.exit_code, sorted(Path(name).stem for name in result.rows)) == (0, expected.split())


@pytest.mark.usefixtures("_shoot")
def test_python_says_why_it_passed_a_file_over():
    with pytest.raises(emdm.EmdmError, match="too few stars"):
        emdm.convert("two.dng", min_rating=3)


@pytest.mark.usefixtures("_shoot")
def test_one_config_treats_single_pictures_apart(convert):
    rules = "{name: TWO.dng, format: png}, {lens: xf23*, format: jpeg}, {rating: [3, 5], format: webp}"
    load(f"rules: [{rules}, {{rating: -1, format: fits}}]")
    outputs = sorted(Path(row["output"]).name for row in convert(".", "-n", "-c", "c.yaml").rows.values())
    assert outputs == ["absurd.tif", "five.webp", "flagged.fits", "plain.jpg", "rejected.fits", "three.webp", "two.png"]


@pytest.mark.parametrize(
    ("glob", "holds"),
    [
        *(
            (glob, True)
            for glob in ("img_*", "IMG_[1].CR2", "été/*", "./shoot/*.cr2", "/home/*/IMG_???.CR2", "[a, img*]")
        ),
        *((glob, False) for glob in ("shoot*", "oot/*", "/shoot/*", "*.nef")),
    ],
)
def test_a_name_is_a_glob_on_the_name_or_on_the_end_of_the_path(glob, holds):
    config = load(f"rules:\n  - name: {glob if glob[0] == '[' else repr(glob)}\n    exposure: 1")
    assert bool(config.rule_for(Facts(path="/home/shoot/e\u0301te\u0301/IMG_[1].CR2"))) == holds


@pytest.mark.parametrize("entry", ["name: '{stem}-web'", "name: a [web]", "name: '[{iso}]{stem}'", "lens: auto"])
def test_name_and_lens_are_still_options_of_a_rule(entry):
    (rule,) = load(f"rules:\n  - {entry}").rules
    assert (list(rule.options), rule.holds(Facts())) == ([entry[:4]], True)


def test_a_lens_needs_no_number_in_its_name():
    config = load("rules: [{lens: lensbaby sol, exposure: 1}]")
    assert [bool(config.rule_for(Facts(lens=lens))) for lens in ("Lensbaby Sol", None)] == [True, False]


@pytest.mark.parametrize(
    ("entry", "advice"), [("lens: atuo", "did you mean 'auto'"), ("rating: 6", "-1 to 5"), ("rating: [4, 2]", "lowest")]
)
def test_a_mistake_is_explained(entry, advice):
    with pytest.raises(UsageError, match=advice):
        load(f"rules:\n  - {entry}")
