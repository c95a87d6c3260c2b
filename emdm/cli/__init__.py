"""The `emdm` command. Each subcommand is the `command` of the module that has its name."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from importlib import import_module
from typing import Any, NoReturn

import click

from emdm.cli.options import OWNS_PROCESS, complain
from emdm.errors import EmdmError
from emdm.system import host
from emdm.version import __version__

INTERRUPTED = 130

# The summaries stand here so that `emdm --help` imports no command.
COMMANDS = {
    "convert": "Turn RAW files, mosaics or folders of them into pictures.",
    "merge": "Make one picture of a burst, a bracket or a pixel shift.",
    "info": "Show what is known of a file, and which rule and model it gets.",
    "mosaic": "Turn a colour picture into a synthetic DNG.",
    "evaluate": "Mosaic pictures, demosaic them and score the result.",
    "compare": "Show methods side by side, enlarged where they differ most.",
    "train": "Learn a model from RAW files or pictures.",
    "models": "List the models, or describe one.",
    "toy": "Draw the paper's 1-D experiment.",
}


class Commands(click.Group):
    """Imports a command when it is called, and ends every failure in one line and its exit status."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command = import_module(f"emdm.cli.{cmd_name}").command
        for files in (parameter for parameter in command.params if parameter.nargs == -1):
            files.callback = lambda _context, _files, words: tuple(name for x in words for name in host.expanded(x))
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if args[0] not in COMMANDS and not ctx.resilient_parsing:
            from emdm.config.values import unknown

            ctx.fail(unknown("command", args[0], COMMANDS))
        return super().resolve_command(ctx, args)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _failing_in_one_line(ctx) if args else nullcontext():  # with no arguments, the help is the answer
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with _failing_in_one_line(ctx):
            return super().invoke(ctx)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """Without arguments, this is the program itself and owns the process."""
        if args or kwargs:
            return self.main(*args, **kwargs)
        from emdm.system.process import own_process

        with own_process(INTERRUPTED):
            # Click would expand wildcards in every word, such as the glob of --exclude.
            return self.main(prog_name="emdm", obj=OWNS_PROCESS, windows_expand_args=False)


@contextmanager
def _failing_in_one_line(ctx: click.Context) -> Iterator[None]:
    try:
        yield
    except click.UsageError as error:
        command = (error.ctx or ctx).command_path
        _fail(f"{' '.join(error.format_message().split())} (see {command} --help)", error.exit_code)
    except EmdmError as error:
        _fail(error, error.exit_status)
    except MemoryError:
        _fail("out of memory", 1)
    except OSError as error:
        if host.error_number(error) == errno.EPIPE:
            _fail("standard output: the pipe was closed before all was written", 1)
        _fail(EmdmError(error.strerror or str(error), error.filename and str(error.filename)), 1)
    except KeyboardInterrupt:
        _fail("interrupted", INTERRUPTED)


def _fail(message: object, status: int) -> NoReturn:
    try:
        complain(message)
    finally:  # standard error may be the closed pipe
        sys.exit(status)


@click.group(cls=Commands, name="emdm", context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="emdm %(version)s")
def main() -> None:
    """Turn camera RAW files into colour pictures, by EM demosaicing with a learned prior.

    Start with: emdm convert photo.NEF -o photo.jpg --preset photo
    """
