import re
from pathlib import Path

import click
import pytest
from click.shell_completion import ShellComplete
from click.testing import CliRunner

from emdm.batch.survey import KEYS
from emdm.cli import COMMANDS, main
from emdm.config.file import CONDITIONS

REFERENCE = (Path(__file__).parents[2] / "docs/reference.md").read_text(encoding="utf-8")


def section(title):
    return re.search(rf"^## {title}\n(.*?)(?=^## |\Z)", REFERENCE, re.DOTALL | re.MULTILINE)[1]


@pytest.mark.parametrize(("word", "nearest"), [("covnert", "convert"), ("--verison", "--version")])
def test_a_misspelt_word_gets_one_line_with_the_nearest(word, nearest):
    result = CliRunner().invoke(main, [word])
    assert (result.exit_code, result.stderr.count("\n")) == (2, 1)
    assert nearest in result.stderr


@pytest.mark.parametrize(
    ("words", "start", "expected"),
    [
        ([], "con", ["convert"]),
        (["convert"], "--col", ["--color-space"]),
        (["convert", "--color-space"], "pro", ["prophoto"]),
        (["convert", "-m"], "b", ["best"]),
        (["mosaic", "--pattern"], "g", ["GRBG", "GBRG"]),
    ],
)
def test_the_shell_can_complete_commands_options_and_values(words, start, expected):
    completions = ShellComplete(main, {}, "emdm", "_EMDM_COMPLETE").get_completions(words, start)
    assert [item.value for item in completions] == expected


@pytest.mark.parametrize("name", COMMANDS)
def test_the_reference_names_every_option_and_no_other(name):
    command = main.get_command(click.Context(main), name)
    options = {word for option in command.params for word in option.opts + option.secondary_opts if word[0] == "-"}
    first_cells = re.findall(
        r"^\| (.*?) \|", section(f"emdm {name}") + section("emdm convert") * (name == "merge"), re.MULTILINE
    )
    assert set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", " ".join(first_cells))) == options


def test_the_reference_names_every_condition_and_json_key():
    assert [key for key in CONDITIONS if f"`{key}`" not in section("Config")] == []
    assert [key for key in KEYS if f"`{key}`" not in section("emdm info")] == []
