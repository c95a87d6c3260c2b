"""What the command line's inputs and its -o mean, and whether they go together."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

from emdm.batch.job import STANDARD_INPUT, STANDARD_OUTPUT
from emdm.batch.plan.inputs import is_folder
from emdm.batch.plan.streams import read_list
from emdm.config import values
from emdm.config.policy import Policy
from emdm.errors import UsageError
from emdm.export import FORMATS, format_of
from emdm.system.atomic import is_stream
from emdm.system.originals import Originals


def input_names(arguments: Sequence[str], policy: Policy) -> list[str]:
    listing = policy.get("files-from")
    if STANDARD_INPUT in arguments:
        if listing == STANDARD_INPUT:
            raise UsageError("the input - and --files-from - both want standard input; leave one out")
        if not policy.get("output"):
            raise UsageError("standard input has no name to give to its picture; give -o, as in -o photo.tif")
        if policy.get("scheduler"):
            raise UsageError("a cluster cannot read standard input; save it as a file first")
    return [*arguments, *(read_list(listing) if listing else [])]


def output_file(names: Sequence[str], policy: Policy, one_picture: bool) -> str | None:
    """The value of -o if it means one file or stream, and not a folder."""
    output: str | None = policy.flags.get("output")
    if output is None or (output != STANDARD_OUTPUT and (output.endswith(("/", os.sep)) or is_folder(output))):
        return None
    path, single = Path(output), one_picture or (len(names) == 1 and not is_folder(names[0]))
    stream = output == STANDARD_OUTPUT or is_stream(path)
    if not (stream or format_of(path) or os.path.lexists(output) or (single and path.suffix[1:2].isalpha())):
        return None
    if not single:
        raise UsageError(f"-o {output} is one file, so it takes one input file; for more, give a folder, as in -o out/")
    if stream and policy.get("scheduler"):
        raise UsageError(f"a cluster cannot write to {output}; give -o a file or a folder")
    if "name" in policy.flags:
        raise UsageError(f"-o {output} and --name both name the output; give -o a folder, as in -o out/")
    if output == STANDARD_OUTPUT and policy.flags.get("json"):
        raise UsageError("-o - and --json both want standard output; leave one out")
    if output == STANDARD_OUTPUT and (sys.stdout is None or sys.stdout.isatty()):
        raise UsageError("-o - writes a picture to standard output; send it to a pipe or a file")
    refused_later = Originals(names).include(output)
    if not (stream or format_of(path) or "format" in policy.flags or refused_later):
        extensions = [extension for kind in FORMATS.values() for extension in kind.extensions]
        complaint = values.unknown("extension", path.suffix, extensions)
        raise UsageError(f"{complaint} Or give --format, or end a folder's name with /", output)
    return output
