"""The commands in the README and the manual, as a reader would type them."""

import re
import shlex
import shutil
from pathlib import Path

import click
import pytest
from click.testing import CliRunner
from PIL import Image

from emdm.capture.extensions import HEADERLESS_EXTENSIONS, RAW_EXTENSIONS
from emdm.cli import COMMANDS, main

ROOT = Path(__file__).parents[2]
COMMAND = re.compile(rf"(?:^ *|[`/]|\| )emdm ((?:{'|'.join(COMMANDS)}) [^`\n]+?)(?=`| \\?\||  #|$)", re.MULTILINE)
SLOW = {"train", "evaluate", "compare", "toy"}  # these are only parsed


def commands():
    for page in ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("configs/*.yaml")):
        text = re.sub(r" *\\\n *", " ", page.read_text(encoding="utf-8"))
        for line in COMMAND.findall(text):
            words = shlex.split(line.replace(" /", " "))  # absolute paths become relative
            names_a_file = any(not word.startswith("-") and word != "default" for word in words[1:])
            if names_a_file and not re.search(r"\b(INPUT|FILE|NAME|PICTURE\w*|PLOT|MODEL)\b|\$<|\.\.\.", line):
                yield pytest.param(words, id=f"{page.name}: {line.strip()}")


@pytest.mark.parametrize("words", list(commands()))
def test_a_command_of_the_manual_works(words, raw, convert, bilinear):
    name, *arguments = words
    given = main.get_command(click.Context(main), name).make_context(name, arguments[:]).params
    if name in SLOW or given.get("scheduler"):
        return
    shutil.copytree(ROOT / "configs", "configs")
    more = [given.get(option) for option in ("dark", "flat", "look_from", "reference")]
    for seed, path in enumerate(map(Path, filter(None, [*given.get("inputs", ()), *given.get("pictures", ()), *more]))):
        path.parent.mkdir(parents=True, exist_ok=True)
        if name == "mosaic":
            if not path.suffix:
                path.mkdir()
            Image.new("RGB", (32, 32), "teal").save(path if path.suffix else path / "a.png")
        elif path.suffix.lower() in HEADERLESS_EXTENSIONS and (size := given.get("size")):
            path.write_bytes(b"\1" * (given.get("stride") or 2 * size[0]) * size[1])
        elif path.suffix.lower() in RAW_EXTENSIONS:
            raw(str(path).replace("*", "a"), shape=(64, 96))
        elif str(path) != "-":
            raw(path / "a.NEF", seed, (64, 96)), raw(path / "b.NEF", seed, (64, 96))
    piped = b"piped.NEF" if given.get("files_from") else raw("piped.NEF").read_bytes()
    raw("piped.NEF")
    result = CliRunner().invoke(main, [word.replace("*", "a") for word in words], piped, catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
