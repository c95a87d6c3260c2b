"""What `emdm convert` says. Results go to standard output and all else to standard error."""

import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from typing import Any

import click

from emdm.batch.job import STANDARD_OUTPUT, Job, Report
from emdm.cli.options import complain, on_terminal, print_json
from emdm.config.policy import Policy
from emdm.errors import printable

_BAR = "{percentage:3.0f}% |{bar}| {n:.0f}/{total} files, {remaining} left"


class Reporter:
    def __init__(self, policy: Policy, jobs: Sequence[Job]) -> None:
        self._plain = {
            job.report.output for job in jobs if job.recipe.encoding.format == "jpeg" and not job.recipe.look_chosen
        }
        self._flat = False  # whether one of those was written
        self.counts: Counter[str] = Counter()
        self._json = policy.get("json") and policy.flags.get("output") != STANDARD_OUTPUT
        self._verbose = policy.get("verbose") and not policy.flags.get("quiet")
        self._quiet = policy.get("quiet") and not self._verbose
        self._bar: Any = None
        if jobs and on_terminal() and not self._quiet:
            from tqdm import tqdm

            self._bar = tqdm(
                total=len(jobs), bar_format=_BAR, file=sys.stderr, leave=False, mininterval=0, smoothing=0.2
            )

    def follow(self, reports: Iterable[Report]) -> None:
        """Tell of each job as it ends. Only these move the bar, so that skipped files do not spoil the time left."""
        for done, report in enumerate(reports, 1):
            self.tell(report)
            if self._bar is not None:
                self._bar.update(max(done - self._bar.n, 0))

    def advance(self, share: float) -> None:
        """By a part of a long job."""
        if self._bar is not None:
            self._bar.update(share)

    def tell(self, report: Report) -> None:
        self.counts[str(report.status)] += 1
        self._flat |= report.status == "converted" and report.output in self._plain
        lines = self._remarks(report)
        result = self._json or (report.status == "would-convert" and not self._quiet)
        if not (lines or result):
            return
        with nullcontext() if self._bar is None else self._bar.external_write_mode():
            for line in lines:
                complain(line)
            if self._json:
                print_json(_record(report))
            elif result:
                click.echo(printable(f"{report.input} -> {report.output}"))

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def sum_up(self) -> None:
        if self._verbose or (on_terminal() and not self._quiet):
            totals = ", ".join(f"{count} {status}" for status, count in self.counts.items())
            complain(totals or "no RAW or FITS file found; -r looks in subfolders, and --pattern takes bare mosaics")
        if self._flat and on_terminal() and not self._quiet:
            complain("hint: a plain conversion looks flat; --preset photo makes a finished photograph")

    def _remarks(self, report: Report) -> list[str]:
        if report.error:
            return [str(report.error)]
        remarks = [] if self._quiet else [f"warning: {warning}" for warning in report.warnings]
        if self._verbose and report.status == "converted":
            remarks += [
                *report.notes,
                f"wrote {report.output} (model: {report.model or 'none'}, {report.seconds:.1f} s)",
            ]
        elif self._verbose and report.status == "up-to-date":
            remarks.append(f"{report.output} is up to date")
        return [f"{report.input}: {remark}" for remark in remarks]


def _record(report: Report) -> dict[str, Any]:
    return {
        "input": report.input,
        "output": None if report.error else report.output,
        "status": report.status,
        "camera": report.facts and report.facts.camera,
        "model": report.model,
        "seconds": round(report.seconds, 3),
        "error": report.error and str(report.error),
    } | ({"frames": [frame._asdict() for frame in report.frames]} if report.frames else {})
