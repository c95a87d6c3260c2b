import codecs
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emdm.config.file import load_config
from emdm.config.policy import Policy
from emdm.config.rules import Facts
from emdm.demosaicing import models
from emdm.errors import UsageError

CLEAN = """\
# Réglages
defaults:
  color-space: prophoto
  white-balance: 2,1,1.5
  hot-pixels: true
rules:
  - camera: "1100"
    illuminant: tungsten
    format: jpeg
  - iso: [3200, 6400]
    denoise: 1
"""
D1 = Facts("NIKON D1", "NIKON CORPORATION", "NIKON D1", iso=200, temperature=2900)


def load(content):
    Path("c.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_config(Path("c.yaml"))


def meaning(config):
    return config.defaults, [(rule.camera, rule.illuminant, rule.iso, rule.options) for rule in config.rules]


SAVED = {
    "clean": CLEAN,
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "Notepad": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "capitals": CLEAN.upper(),
    "underscores": CLEAN.replace("color-space", "color_space").replace("hot-pixels", "hot_pixels"),
    "British": CLEAN.replace("color-space", "Colour Space"),
    "full width": CLEAN.replace("jpeg", "ｊｐｅｇ"),
    "bare number": CLEAN.replace('"1100"', "1100"),
    "curly quotes": CLEAN.replace('"1100"', "“1100”"),
    "from a web page": CLEAN.replace("  ", "\xa0\xa0"),
    "other forms": CLEAN.replace("2,1,1.5", "[2, 1, 1.5]").replace("[3200, 6400]", "3200-6400").replace("true", "yes"),
    "negated": CLEAN.replace("hot-pixels: true", "no-hot-pixels: false"),
    "merged": CLEAN.replace("denoise: 1", "<<: [{denoise: 1}, {denoise: 2}]"),
    "document marks": f"---\n{CLEAN}---\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_a_config_means_the_same_however_it_was_saved(form):
    defaults, (first, second) = meaning(load(SAVED[form]))
    assert defaults == {"color-space": "prophoto", "white-balance": (2, 1, 1.5), "hot-pixels": True}
    assert (first[0], first[3]) == (("1100",), {"format": "jpeg"})
    assert second == ((), (), (3200, 6400), {"denoise": 1})


@pytest.mark.parametrize("content", ["", "\ufeff", "# nothing yet\n", "defaults:\nrules:\n"])
def test_an_empty_config_asks_for_nothing(content):
    assert meaning(load(content)) == ({}, [])


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} {{<<: [*a{n}, *a{n}, *a{n}]}}\n" for n in range(99))


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("defaults:\n  fromat: png", "line 2: .*did you mean 'format'"),
        ("default:\n  format: png", "line 1: .*did you mean 'defaults'"),
        ("defaults:\n\n  format: pgn", "line 3: .*did you mean 'png'"),
        ("rules:\n- camra: x", "line 2: .*did you mean 'camera'"),
        ("rules:\n- iso: 100\n  illuminant: tungstun", "line 3: .*did you mean 'tungsten'"),
        ("rules:\n- iso: 100\n  model: bset", "line 3: .*did you mean 'best'"),
        ("rules:\n- iso: 100\n  model: gone.npz", "line 3: .*gone.npz is missing"),
        ("rules:\n- iso: 100\n  model: c.yaml", "line 3: .*c.yaml"),
        ("rules:\n- iso: [800, 100]", r"line 2: .*\[lowest, highest\]"),
        ("rules:\n- iso: [3,200, 6,400]", "line 2: .*thousands"),
        ("rules:\n- iso: [3.200, 6.400]", "line 2: .*thousands"),
        ("rules:\n- scheduler: x", "line 2: .*move it to defaults"),
        ("rules:\n  iso: 100", "line 2: rules must be a list"),
        ("rules:\n-\n- iso: 100", "line 2: this rule is empty"),
        ("rules:\n- camera: *d1", "line 2: .*put quotes"),
        ("format: png", "line 1: format belongs under defaults"),
        ("defaults:\n  denoise: 0,5", "line 2: .*not a number"),
        ("defaults:\n  denoise:", "line 2: a value is missing"),
        ("defaults:\n  bits: 8\n  Bits: 16", "line 3: bits is given twice"),
        ("defaults:\n  format: png\nrules:\n- bits: 32", "line 4: .*PNG cannot hold 32 bits"),
        ("defaults:\n\tformat: png", "line 2: .*not tabs"),
        ("defaults:\n  format: 'png\n  bits: 8\n", "line 2: this is not valid YAML"),
        ("defaults:\n  output: Fotos/März".encode("cp1252"), "line 2: .*save the file as UTF-8"),
        ("defaults: !!python/object/apply:print [x]", "line 1: .*tags"),
        pytest.param("#" * 1_000_001, "over 1 MB", id="huge"),
        pytest.param(BOMB, "aliases expand", id="alias bomb"),
        ("rules: &again [*again]", "aliases expand"),
        pytest.param("[" * 100_000, "deeply|depth", id="deep"),
    ],
)
def test_a_mistake_gives_its_line_and_the_way_out(content, complaint):
    with pytest.raises(UsageError, match=f"^c.yaml: .*({complaint})"):
        load(content)


@given(st.integers(0, len(CLEAN)), st.integers(0, 20), st.text("[]{}:-,&*!|>'\"%@?<\n\t 0a\0\xe9\u2028\\", max_size=6))
def test_a_damaged_config_is_read_or_refused(start, length, junk):
    with suppress(UsageError):
        assert load(CLEAN[:start] + junk + CLEAN[start + length :]).path == Path("c.yaml")


@pytest.mark.parametrize(
    ("condition", "facts", "holds"),
    [
        *((f"camera: {glob}", D1, True) for glob in ("nikon*d1", "Nikon D1", "nikon corporation *", "[sony*, nik*]")),
        *((f"camera: {glob}", D1, False) for glob in ("nikon", "d1", "canon*")),
        ("camera: 1100", Facts("Acme 1100", "Acme", "1100"), True),
        *((f"iso: {iso}", D1, True) for iso in ("200", "[100, 200]", "[200, .inf]")),
        ("iso: [201, 400]", D1, False),
        ("illuminant: [2800K, 3000K]", D1, True),
        ("illuminant: [daylight, tungsten]", D1, True),
        ("{camera: nikon*, illuminant: shade}", D1, False),
        *((condition, Facts(), False) for condition in ('camera: "*"', "iso: [0, 9999]", "illuminant: tungsten")),
    ],
)
def test_a_rule_holds_when_all_its_conditions_do(condition, facts, holds):
    assert bool(load(f"rules:\n- {condition}").rule_for(facts)) == holds


def test_the_illuminants_divide_the_temperatures():
    names = [Facts(temperature=kelvin).illuminant for kelvin in (3699, 3700, 4700, 4701, 7000, 7001)]
    assert names == ["tungsten", "fluorescent", "fluorescent", "daylight", "daylight", "shade"]


def test_a_flag_beats_the_first_rule_that_holds_which_beats_the_defaults(raw, convert, files):
    raw("day.dng", iso=100), raw("night.dng", iso=6400), raw("other.dng", iso=6400, make="Zenit")
    Path("emdm.yaml").write_text(
        "defaults: {format: png, bits: 16, output: out}\n"
        "rules: [{camera: zenit*, output: zenit}, {iso: [3200, 9999], format: jpeg, model: Default}]"
    )
    assert convert(".").rows["night.dng"]["model"] == "Default"
    assert (files("out"), files("zenit")) == (["day.png", "night.jpg"], ["other.png"])
    convert(".", "-f", "tiff", "-o", "flag")
    assert files("flag") == ["day.tif", "night.tif", "other.tif"]


def test_a_mistake_stops_the_run_before_any_work(raw, convert, files):
    raw("a.dng")
    Path("emdm.yaml").write_text("rules:\n- camera: nobody\n  model: gone.npz")
    result = convert(".")
    assert (result.exit_code, files()) == (2, ["a.dng", "emdm.yaml"])
    assert result.stderr.startswith("emdm: emdm.yaml: line 3: ")


def test_paths_are_relative_to_the_config_or_to_home(monkeypatch):
    Path("etc").mkdir()
    Path("etc/m.npz").write_bytes(models.load("default").to_archive().to_bytes())
    Path("etc/c.yaml").write_text("rules: [{iso: 100, model: m.npz}, {model: ~/etc/m.npz}]")
    for home in "HOME", "USERPROFILE":
        monkeypatch.setenv(home, str(Path.cwd()))
    chosen = [rule.options["model"] for rule in load_config(Path("etc/c.yaml")).rules]
    assert [model.spelling for model in chosen] == ["m.npz", "~/etc/m.npz"]
    assert {model.model for model in chosen} == {str(Path("etc/m.npz").absolute())}


def test_the_config_is_looked_for_in_order(monkeypatch):
    for folder in "XDG_CONFIG_HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA":
        monkeypatch.setenv(folder, str(Path.cwd()))
    Path("emdm").mkdir()
    for quality, name in enumerate(["emdm/emdm.yaml", "emdm.yaml", "named.yaml", "flag.yaml"], 1):
        Path(name).write_text(f"defaults: {{quality: {quality}}}")
        if name == "named.yaml":
            monkeypatch.setenv("EMDM_CONFIG", name)
        assert Policy.load({"config": name} if name == "flag.yaml" else {}).get("quality") == quality


@pytest.mark.parametrize("path", sorted(Path(__file__).parents[2].glob("configs/*.yaml")), ids=lambda path: path.name)
def test_the_examples_load(path):
    policy = Policy.load({"config": path})
    assert policy.config.defaults
    assert all(policy.recipe(rule).encoding.format for rule in (None, *policy.config.rules))
