"""`emdm merge`."""

from typing import Any

import click

from emdm.cli.convert import Grouped, run
from emdm.cli.options import PATH, convert_options
from emdm.config.options import OPTIONS


@click.command("merge", cls=Grouped)
@click.argument("inputs", metavar="INPUT...", nargs=-1, type=PATH)
@convert_options(OPTIONS)
def command(inputs: tuple[str, ...], **flags: Any) -> None:
    """Make one picture of several frames: a burst for less noise, a bracket for more range, or a pixel shift.

    The camera may be hand-held. What moves comes from the reference alone. All else is as in `emdm convert`.

    \b
      emdm merge DSC_0101.NEF DSC_0102.NEF DSC_0103.NEF -o room.jpg --preset photo
      emdm merge -r card -o pictures --group auto -f dng
    """
    run(inputs, flags, merging=True)
