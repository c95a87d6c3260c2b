"""What the commands share: parameter types, common options, and the way to say things."""

import json
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import click
from click.shell_completion import CompletionItem

from emdm.cfa import Pattern
from emdm.config import values
from emdm.errors import UsageError, printable

OWNS_PROCESS = object()  # the context's `obj` when emdm is the program, and not called from another

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


class Parsed(click.ParamType):
    """A value that `parse` reads from text. The shell completes it from `words`, else from file names if `files`."""

    def __init__(self, name: str, parse: Callable[[str], Any], words: Iterable[str] = (), files: bool = False) -> None:
        self.name, self.parse, self.words, self.files = name, parse, tuple(words), files

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str:
        return self.name

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self.parse(value) if isinstance(value, str) else value
        except UsageError as error:
            self.fail(str(error), param, ctx)

    def shell_complete(self, ctx: click.Context, param: click.Parameter, incomplete: str) -> list[CompletionItem]:
        words = [CompletionItem(word) for word in self.words if word.lower().startswith(incomplete.lower())]
        return words or [CompletionItem(incomplete, type="file")] * self.files


PATTERN = Parsed("PATTERN", Pattern.parse, values.BAYER_PATTERNS)  # gives a Pattern
NOISE = Parsed("GAIN,VARIANCE", values.noise)  # gives two floats
JOBS = Parsed("N", values.jobs)
PATH = click.Path(readable=False)  # gives a str, unchecked: a bad input is its reader's error, not bad usage


def _threads(jobs: int | None) -> int:
    from emdm.graph.threads import thread_count

    return thread_count(jobs)


jobs_option = click.option(
    "-j",
    "--jobs",
    type=JOBS,
    callback=lambda context, _, jobs: context.resilient_parsing or _threads(jobs),
    help="Threads to use. Default: the cores that this process may use.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one line of JSON per result.")


def convert_options(names: Iterable[str]) -> Decorator:
    """Give a command those options of `emdm convert`. Each is None unless the user gives it, so a config can."""
    from emdm.config.options import OPTIONS  # which `emdm --help` has no need of

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for option in reversed([OPTIONS[name] for name in names]):
            long = f"--{option.name}/--no-{option.name}" if option.negatable else f"--{option.name}"
            files = option.metavar in ("PATH", "FILE", "MODEL", "LOOK")
            value: dict[str, Any] = {"type": Parsed(option.metavar, option.parse, option.words, files)}
            traits = value | {"multiple": option.repeatable} if option.metavar else {"is_flag": True}
            spellings = filter(None, (option.short, long))
            command = click.option(*spellings, default=None, help=option.help, **traits)(command)
        return command

    return decorate


def given(flags: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `convert_options` that the user gave."""
    return {name.replace("_", "-"): value for name, value in flags.items() if value not in (None, ())}


def print_json(record: Mapping[str, Any]) -> None:
    """One line of ASCII, whatever the locale. A name's bytes that are not UTF-8 survive as lone surrogates."""
    click.echo(json.dumps(record))


def complain(message: object) -> None:
    """One line on standard error."""
    click.echo(f"emdm: {printable(str(message))}", err=True)


def on_terminal() -> bool:
    """Whether somebody is watching standard error, and so wants a progress bar."""
    return sys.stderr is not None and sys.stderr.isatty()
