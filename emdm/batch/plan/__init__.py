"""Deciding, before anything is written, what is to happen to every input."""

import os
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from emdm.batch.decoder import Decoder
from emdm.batch.job import STANDARD_OUTPUT, Input, Job, Report
from emdm.batch.plan.inputs import find_inputs, is_folder
from emdm.batch.plan.naming import Wish, assign_names
from emdm.batch.reading import read_facts
from emdm.capture import Overrides
from emdm.config import values
from emdm.config.policy import Policy
from emdm.errors import OutputError, UsageError
from emdm.export import FORMATS, format_of
from emdm.export.atomic import clear_leftovers, is_stream


@dataclass(frozen=True)
class Plan:
    settled: list[Report]  # up to date, failed already, or left at would-convert by a dry run
    jobs: list[Job]
    folders: set[Path]  # where the outputs go

    def clear_leftovers(self) -> None:
        for folder in self.folders:
            clear_leftovers(folder)


def make_plan(names: Sequence[str], policy: Policy, decoder: Decoder) -> Plan:
    file = _output_file(names, policy)
    if file and (kind := format_of(file)):
        if policy.flags.get("format", kind.name) != kind.name:
            raise UsageError(f"its extension says {kind.name} but --format says {policy.flags['format']}", file)
        policy = policy.with_flag("format", kind.name)
    overrides = policy.recipe().overrides
    inputs = find_inputs(names, policy)
    reports = [Report.on(source) for source in inputs]
    if policy.config.rules:
        _find_facts([(report, overrides) for report in reports if not report.status], decoder)
    jobs = [_job(report, policy, file) for report in reports]
    if not file:
        _name_targets([(source, job) for source, job in zip(inputs, jobs, strict=True) if not job.report.status])
    dry = bool(policy.get("dry-run"))
    originals = set(map(_identity, (source.path for source in inputs))) - {None}
    for job in _unsettled(jobs):
        job.report.output = job.target
        if job.target != STANDARD_OUTPUT and _identity(job.target) in originals:
            job.report.fail(
                OutputError("this is an input, and emdm never overwrites one; choose another -o", job.target)
            )
        else:
            job.check(thorough=dry)
    if dry or policy.get("json"):
        _describe(
            [job for job in jobs if job.report.status == "up-to-date" or (dry and not job.report.status)], decoder
        )
    folders = set() if dry else {Path(job.target).parent for job in jobs if job.target not in ("", STANDARD_OUTPUT)}
    return Plan([job.report for job in jobs if job.report.status], _unsettled(jobs), folders)


def _unsettled(jobs: Iterable[Job]) -> list[Job]:
    return [job for job in jobs if not job.report.status]


def _output_file(names: Sequence[str], policy: Policy) -> str | None:
    """The value of -o if it means one file or stream, and not a folder."""
    output: str | None = policy.flags.get("output")
    if output is None or (output != STANDARD_OUTPUT and (output.endswith("/") or is_folder(output))):
        return None
    path, single = Path(output), len(names) == 1 and not is_folder(names[0])
    stream = output == STANDARD_OUTPUT or is_stream(path)
    if not (stream or format_of(path) or _identity(output) or (single and path.suffix[1:2].isalpha())):
        return None
    if not single:
        raise UsageError(f"-o {output} is one file, so it takes one input file; for more, give a folder, as in -o out/")
    if stream and policy.get("scheduler"):
        raise UsageError(f"a cluster cannot write to {output}; give -o a file or a folder")
    if output == STANDARD_OUTPUT and policy.flags.get("json"):
        raise UsageError("-o - and --json both want standard output; leave one out")
    if output == STANDARD_OUTPUT and (sys.stdout is None or sys.stdout.isatty()):
        raise UsageError("-o - writes a picture to standard output; send it to a pipe or a file")
    refused_later = _identity(output) is not None and _identity(output) == _identity(names[0])
    if not (stream or format_of(path) or "format" in policy.flags or refused_later):
        extensions = [extension for kind in FORMATS.values() for extension in kind.extensions]
        complaint = values.unknown("extension", path.suffix, extensions)
        raise UsageError(f"{complaint} Or give --format, or end a folder's name with /", output)
    return output


def _job(report: Report, policy: Policy, file: str | None) -> Job:
    recipe = policy.recipe(policy.config.rule_for(report.facts) if report.facts else None)
    report.model = recipe.model.spelling
    return Job(report, recipe, file or "", insist=bool(file) or recipe.force)


def _name_targets(pairs: Sequence[tuple[Input, Job]]) -> None:
    real = cache(lambda folder: Path(os.path.realpath(folder)))
    folders = [
        Path(job.recipe.output, source.subfolder) if job.recipe.output else Path(source.path).parent
        for source, job in pairs
    ]
    wishes = [
        Wish(source.entry, real(folder), FORMATS[job.recipe.encoding.format].extension)
        for (source, job), folder in zip(pairs, folders, strict=True)
    ]
    for (_, job), folder, name in zip(pairs, folders, assign_names(wishes), strict=True):
        job.target = str(folder / name)


def _describe(jobs: Sequence[Job], decoder: Decoder) -> None:
    """Fill in the reports of inputs that are not going to be decoded."""
    _find_facts([(job.report, job.recipe.overrides) for job in jobs if not job.report.facts], decoder)
    for job in jobs:
        if job.report.facts:
            job.report.model = job.report.facts.demosaicer(job.recipe.model.spelling)
            job.report.status = job.report.status or "would-convert"


def _find_facts(files: Sequence[tuple[Report, Overrides]], decoder: Decoder) -> None:
    def find(helper: Decoder, file: tuple[Report, Overrides]) -> None:
        report, overrides = file
        with report.recording():
            report.facts = helper.call(read_facts, report.input, overrides)

    decoder.for_each(find, files)


def _identity(path: str) -> tuple[int, int] | None:
    with suppress(OSError, ValueError):
        status = Path(path).stat()
        return status.st_dev, status.st_ino
    return None
