"""The manual's commands work as they are written, on small stand-ins for the files that they name."""

import re
import shlex
import shutil
from pathlib import Path

import click
import numpy as np
import pytest
from astropy.io import fits
from click.testing import CliRunner
from PIL import Image
from skimage import data

from emdm.cli import main
from tests.synthetic import expose, write_dng

ROOT = Path(__file__).parents[1]
PAGES = {page: page.read_text(encoding="utf-8") for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}
PICTURE = data.astronaut()[40:200, 140:332]
SAMPLES = expose(0.5 * (PICTURE / 255) ** 2.2)


def commands():
    """Those in code blocks, but for the reference's synopses."""
    for page, text in PAGES.items():
        text = re.sub(r"```sh\n(.*?)```", lambda block: re.sub("(?m)^", "    ", block[1]), text, flags=re.DOTALL)
        for line in re.findall(r"^ {4,}emdm (.*)", text.replace("\\\n", " "), re.MULTILINE):
            if page.name != "reference.md":
                yield pytest.param(shlex.split(line, comments=True), id=f"{page.stem}: {line[:60].strip()}")


def stand_in(path, words):
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".png":
        Image.fromarray(PICTURE).save(path)
    elif path.suffix == ".raw":
        width, height = map(int, words[words.index("--size") + 1].split("x"))
        row = int(words[words.index("--stride") + 1]) if "--stride" in words else 2 * width
        np.random.default_rng(0).integers(16, size=(height, row), dtype=np.uint8).tofile(path)
    elif path.suffix == ".fits":
        samples = {"darks": 0 * SAMPLES + 10, "flats": 0 * SAMPLES + 30000}.get(path.parent.name, SAMPLES)
        fits.writeto(path, samples, fits.Header({"BAYERPAT": "RGGB"}), overwrite=True)
    else:
        write_dng(path, SAMPLES)


@pytest.mark.parametrize("words", list(commands()))
def test_a_command_of_the_manual_works(words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "configs", "configs")
    name, *words = (word.lstrip("/").replace("*", "") for word in words)
    command = main.get_command(click.Context(main), name)
    if name == "train" or "--scheduler" in words:  # one takes minutes and the other a cluster, so they are only parsed
        command.make_context(name, words)
        return
    given = command.make_parser(click.Context(command)).parse_args(list(words))[0]
    for key in "inputs", "source", "pictures", "dark", "flat", "look_from", "reference":
        paths = given.get(key)
        for path in map(Path, [paths] if isinstance(paths, str) else paths if isinstance(paths, tuple) else ()):
            kind = "png" if name in ("mosaic", "evaluate") else "fits" if "--dark" in words else "dng"
            stand_in(path if path.suffix else path / f"a.{kind}", words)
    before = set(tmp_path.rglob("*"))
    result = CliRunner().invoke(main, [name, *words])
    assert result.exit_code == 0, result.output
    assert result.stdout or set(tmp_path.rglob("*")) > before


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = (page.parent / file).resolve() if file else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", PAGES[target], re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
