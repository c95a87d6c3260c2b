"""`emdm models`: list the shipped models, or describe one."""

from collections.abc import Iterator
from typing import Any

import click

from emdm.cli.options import Parsed, json_option, print_json
from emdm.demosaicing import models
from emdm.errors import printable

PURPOSES = {
    "fast": "the quickest",
    "default": "the usual choice",
    "best": "the most exact, for several times the time",
    "paper": "the method as published; slow, and for Bayer filters only",
}


@click.command()
@click.argument("model", required=False, type=Parsed("MODEL", str, models.NAMES, files=True), metavar="[MODEL]")
@json_option
def command(model: str | None, as_json: bool) -> None:
    """List the shipped models, or describe MODEL: one of them, or a model file.

    For X-Trans files, fast is the same as default. For quad Bayer files, so is best.
    """
    for name in [model] if model else models.NAMES:
        if as_json:
            print_json({"name": name} | models.load(name).describe())
        elif model:
            click.echo("\n".join(map(printable, _lines({"name": name} | models.load(name).describe()))))
        else:
            click.echo(f"{name:9}{PURPOSES[name]}")


def _lines(facts: dict[str, Any], indent: str = "") -> Iterator[str]:
    for key, value in facts.items():
        if isinstance(value, dict):
            yield f"{indent}{key}:"
            yield from _lines(value, indent + "  ")
        elif isinstance(value, list):
            yield f"{indent}{key}:{'' if value else ' none'}"
            for item in value:
                yield f"{indent}  - " + (", ".join(_lines(item)) if isinstance(item, dict) else str(item))
        else:
            yield f"{indent}{key}: {value}"
