"""Deciding, before anything is written, what is to happen to every input."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

from emdm.batch.decoder import Decoder
from emdm.batch.digests import NOTHING, RecipeDigests, Source, origin_digest, time_digest
from emdm.batch.job import STANDARD_OUTPUT, Input, Job, Report, entry_of
from emdm.batch.plan.groups import grouped
from emdm.batch.plan.inputs import find_inputs, is_excluded
from emdm.batch.plan.naming import Wish, assign_names, stem_of
from emdm.batch.plan.streams import spooled
from emdm.batch.plan.usage import input_names, output_file
from emdm.batch.reading import read_facts, read_samples_digest
from emdm.capture import Overrides, sidecar
from emdm.config.policy import Policy
from emdm.config.rules import Facts
from emdm.errors import EmdmError, InputError, UsageError
from emdm.export import FORMATS, format_of
from emdm.system import host
from emdm.system.atomic import clear_leftovers, explained, set_modified
from emdm.system.files import real_path
from emdm.system.originals import Originals


@dataclass(frozen=True)
class Plan:
    settled: list[Report]  # up to date, failed already, or left at would-convert by a dry run
    jobs: list[Job]
    folders: set[Path]  # where the outputs go

    def clear_leftovers(self) -> None:
        for folder in self.folders:
            clear_leftovers(folder)


@contextmanager
def planned(arguments: Sequence[str], policy: Policy, decoder: Decoder, merging: bool = False) -> Iterator[Plan]:
    """The plan, which holds until the block ends."""
    names = input_names(arguments, policy)
    file = output_file(names, policy, merging and policy.get("group") in (None, "all"))
    if file and (kind := format_of(file)):
        if policy.flags.get("format", kind.name) != kind.name:
            raise UsageError(f"its extension says {kind.name} but --format says {policy.flags['format']}", file)
        policy = policy.with_flag("format", kind.name)
    policy.recipe()  # bad usage ends the run here, with standard input unread
    with spooled(names) as spool:
        jobs = _jobs(find_inputs(names, policy, spool), policy, spool, decoder)
        if merging:
            jobs = grouped(jobs, policy, decoder, partial(_usual_output, decoder))
            if file and not jobs:
                raise InputError("there is no frame to make it of; -r looks in subfolders", file)
        if file:
            _name_file(jobs, file)
        else:
            _name_targets(jobs, decoder)
        plan = _settled(list(jobs.values()), policy, decoder)
        if plan.jobs and not policy.get("scheduler"):
            decoder.start()
        yield plan


def _jobs(inputs: Sequence[Input], policy: Policy, spool: str | None, decoder: Decoder) -> dict[Input, Job]:
    reports = {source: Report.on(source) for source in inputs}
    if policy.config.rules or policy.get("min-rating") is not None:
        _find_facts([(report, policy.recipe().overrides) for report in reports.values() if not report.status], decoder)
    sidecars = {source: sidecar.find(source.file) for source in inputs}
    read = [file for source in inputs for file in (Path(source.file), *sidecars[source])]
    originals = Originals([*read, *policy.files()], piped=spool)
    jobs, digests = {}, cache(RecipeDigests)
    for source, report in reports.items():
        recipe = policy.recipe(policy.config.rule_for(report.facts) if report.facts else None)
        if not is_excluded(source, recipe.exclude) and not (report.facts and report.facts.rating < recipe.min_rating):
            report.model, path = recipe.model.spelling, Path(source.file)
            settings = digests(recipe).of(path, sidecars[source])
            jobs[source] = Job(report, recipe, Source(path), digests(recipe), settings, originals)
    return jobs


def _name_file(jobs: dict[Input, Job], file: str) -> None:
    target = file if file == STANDARD_OUTPUT else host.reachable(file)
    for source, job in jobs.items():
        job.target, job.named, job.origin = target, True, origin_digest(source.entry, entry_of(Path(file)).parent)


def _name_targets(jobs: dict[Input, Job], decoder: Decoder) -> None:
    _learn([job for job in jobs.values() if job.recipe.name and job.recipe.name.needs_header], decoder)
    real, wishes = cache(real_path), []
    for source, job in jobs.items():
        if not job.report.status:
            path = Path(host.reachable(str(_wanted(source, job))))
            extension = FORMATS[job.recipe.encoding.format].extension
            taken = cache(partial(_time_digest, job, decoder))
            wishes.append((job, path, Wish(source.entry, job.source, taken, real(path.parent), path.name, extension)))
    assign_names([wish for *_, wish in wishes])
    for job, path, wish in wishes:
        job.target, job.origin, job.earlier = str(path.parent / wish.name), wish.origin, wish.earlier


def _wanted(source: Input, job: Job) -> Path:
    """The output's path if nothing stands in the way, less its extension."""
    recipe, facts, stem = job.recipe, job.report.facts or Facts(), stem_of(source.entry)
    folder = Path(recipe.output) if recipe.output else Path(source.path).parent
    subfolder = "" if source.subfolder == "." else source.subfolder
    if recipe.name:
        return folder / recipe.name.fill(stem, subfolder, facts.taken, facts.camera, facts.iso)
    return Path(folder, subfolder if recipe.output else "", stem if stem.strip(".") else "_")


def _usual_output(decoder: Decoder, source: Input, job: Job) -> Path:
    _learn([job], decoder)
    return Path(f"{_wanted(source, job)}{FORMATS[job.recipe.encoding.format].extension}")


def _time_digest(job: Job, decoder: Decoder) -> bytes:
    with suppress(EmdmError):  # it will fail again, and be reported, when it is converted
        return time_digest((job.report.facts or decoder.call(read_facts, job.report.file, job.recipe.overrides)).taken)
    return NOTHING


def _settled(jobs: Sequence[Job], policy: Policy, decoder: Decoder) -> Plan:
    dry = bool(policy.get("dry-run"))
    for job in jobs:
        if job.report.status:
            continue
        job.report.output = job.target
        if dry and job.earlier:
            with suppress(EmdmError):
                job.recognise(decoder.call(read_samples_digest, job.report.file, job.recipe.overrides))
        job.check(thorough=dry)
        if job.report.status == "up-to-date" and job.recipe.keep_time and not dry:
            with job.report.recording(), explained(job.target):
                set_modified(Path(job.target), job.source.path.stat().st_mtime_ns)
    if dry or policy.get("json"):
        _describe(
            [job for job in jobs if job.report.status == "up-to-date" or (dry and not job.report.status)], decoder
        )
    folders = set() if dry else {Path(job.target).parent for job in jobs if job.target not in ("", STANDARD_OUTPUT)}
    return Plan(
        [job.report for job in jobs if job.report.status], [job for job in jobs if not job.report.status], folders
    )


def _describe(jobs: Sequence[Job], decoder: Decoder) -> None:
    """Fill in the reports of inputs that are not going to be decoded."""
    _learn(jobs, decoder)
    for job in jobs:
        if job.report.facts:
            job.report.model = job.report.facts.demosaicer(job.recipe.model.spelling)
            job.report.status = job.report.status or "would-convert"


def _learn(jobs: Sequence[Job], decoder: Decoder) -> None:
    unread = [job for job in jobs if not (job.report.facts or job.report.error)]
    _find_facts([(job.report, job.recipe.overrides) for job in unread], decoder)


def _find_facts(files: Sequence[tuple[Report, Overrides]], decoder: Decoder) -> None:
    def find(helper: Decoder, file: tuple[Report, Overrides]) -> None:
        report, overrides = file
        with report.recording():
            report.facts = helper.call(read_facts, report.file, overrides)

    decoder.for_each(find, files)
