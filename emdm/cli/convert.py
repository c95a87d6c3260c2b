"""`emdm convert`."""

from __future__ import annotations

from contextlib import closing
from typing import Any

import click

from emdm.cli.options import OWNS_PROCESS, PATH, convert_options, given, on_terminal
from emdm.config.options import GROUPS, MERGING, OPTIONS


class Grouped(click.Command):
    """Its help shows the options under the headings that their table has."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rows = {max(option.opts, key=len).lstrip("-"): option.get_help_record(ctx) for option in self.get_params(ctx)}
        groups = {title: [option.name for option in group] for title, group in GROUPS.items()}
        groups["The run"].append("help")
        for title, names in groups.items():
            if shown := [row for name in names if (row := rows.get(name))]:
                with formatter.section(title):
                    formatter.write_dl(shown, col_max=24)


@click.command("convert", cls=Grouped)
@click.argument("inputs", metavar="INPUT...", nargs=-1, type=PATH)
@convert_options([name for name in OPTIONS if name not in MERGING])
def command(inputs: tuple[str, ...], **flags: Any) -> None:
    """Turn RAW files, mosaics or folders of them into pictures. The input - is standard input.

    Outputs that are up to date are skipped, and no file but emdm's own is replaced unless you name it with -o or give
    --force. The exit status is 1 if some input failed, and 2 for bad usage or a bad config.

    \b
      emdm convert -r originals -o pictures -f jpeg --preset photo
      emdm convert photo.NEF -o photo.tif
    """
    run(inputs, flags)


def run(inputs: tuple[str, ...], flags: dict[str, Any], merging: bool = False) -> None:
    from emdm.batch.decoder import SpawnedDecoder
    from emdm.batch.plan import planned
    from emdm.batch.run.local import run_here
    from emdm.cli.reporter import Reporter
    from emdm.config.policy import Policy
    from emdm.system.process import with_flat_memory

    decoder = click.get_current_context().with_resource(SpawnedDecoder())
    policy = Policy.load(given(flags))
    if not (inputs or policy.get("files-from")):
        raise click.UsageError("Missing argument 'INPUT...'.")
    with planned(inputs, policy, decoder, merging) as plan:
        plan.clear_leftovers()
        with closing(Reporter(policy, plan.jobs)) as reporter:
            for report in plan.settled:
                reporter.tell(report)
            if plan.jobs and (address := policy.get("scheduler")):
                from emdm.batch.run.cluster import run_on_cluster

                reporter.follow(run_on_cluster(plan.jobs, address))
                plan.clear_leftovers()  # of workers that died on the way
            else:
                watched = on_terminal() and not policy.get("quiet")
                reports = run_here(plan.jobs, decoder, watched, reporter.advance)
                owned = click.get_current_context().obj is OWNS_PROCESS
                reporter.follow(with_flat_memory(reports) if owned and len(plan.jobs) > 1 else reports)
    reporter.sum_up()
    if reporter.counts["failed"]:
        raise SystemExit(1)
