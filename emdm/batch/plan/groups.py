"""Which inputs of `emdm merge` make one picture."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from math import log2
from pathlib import Path

from emdm.batch.bursts import MOST_FRAMES, Header, Member, Sources, read_header
from emdm.batch.decoder import Decoder
from emdm.batch.job import FrameUse, Input, Job, entry_of
from emdm.batch.stamps import Stamp
from emdm.capture import sidecar
from emdm.config.policy import Policy
from emdm.errors import EmdmError, InputError, UsageError

_PAUSE = 2.0  # seconds from the end of one frame of a burst to the next
_OTHER_EXPOSURE = 0.3  # stops


@dataclass(eq=False)
class _File:
    input: Input
    job: Job
    header: Header | None = None  # None if it cannot be read
    chosen: bool = False  # as the reference


def grouped(
    jobs: dict[Input, Job], policy: Policy, decoder: Decoder, usual_output: Callable[[Input, Job], Path]
) -> dict[Input, Job]:
    """A job for each picture, under its first frame."""
    files, how = [_File(*item) for item in jobs.items()], policy.get("group") or "all"
    if (reference := policy.get("reference")) is not None:
        if not (named := [file for file in files if file.input.entry == entry_of(Path(reference))]):
            raise UsageError("the reference must be one of the inputs", reference)
        named[0].chosen = True

    def read(helper: Decoder, file: _File) -> None:
        with suppress(EmdmError):  # it will fail again, and be reported, when it is decoded
            file.header = helper.call(read_header, file.input.file, file.job.recipe.overrides)

    def was_merged(series: list[_File]) -> bool:
        """Then its frames need not be decoded to see whether they are alike."""
        first, job = _merging(series)
        stamp = Stamp.of(usual_output(first, job))
        return stamp is not None and stamp.has_source(job.source)

    decoder.for_each(read, [file for file in files if not file.input.error])
    groups = [[file] for file in files if file.input.error]  # folders that cannot be listed
    files = [file for file in files if not file.input.error]
    if how == "all":
        groups += [files] * bool(files)
    elif how == "auto":
        for series in _series(files):
            groups += [series] if len(series) == 1 or was_merged(series) else _scenes(series, decoder)
    else:
        files, count = _in_order(files), int(how)
        groups += [files[first : first + count] for first in range(0, len(files), count)]
    return dict(map(_merging, groups))


def _merging(files: Sequence[_File]) -> tuple[Input, Job]:
    first = min(files, key=lambda file: (not file.chosen, file.header is None))
    files = [first, *(file for file in files if file is not first)]
    members = tuple(Member(x.input.path, x.job.source, x.header.frames if x.header else 1) for x in files)
    job = replace(first.job, report=replace(first.job.report, frames=tuple(FrameUse(x.name) for x in members)))
    if (count := sum(member.frames for member in members)) == 1:
        job.report.frames = (FrameUse(first.input.path, 0.0, 1.0),)
        return first.input, job
    job.source = sources = Sources(job.source.path, members, first.chosen)
    job.settings = sources.settings([job.digests.of(x.source.path, sidecar.find(x.source.path)) for x in members])
    with job.report.recording():
        if count > MOST_FRAMES:
            raise InputError(f"{count} frames are more than the {MOST_FRAMES} that can be merged; try --group")
        for file in files:
            if file.header and first.header:
                file.header.check_fits(file.input.path, first.header, first.input.path)
            elif not file.job.source.path.exists():
                raise InputError("no such file", file.input.path)
    return first.input, job


def _in_order(files: Sequence[_File]) -> list[_File]:
    """Of capture. A file with no time follows the one before it, as its name does."""
    times, last = {}, datetime.min
    for file in files:
        times[file] = last = (file.header and file.header.taken) or last
    return sorted(files, key=times.__getitem__)


def _series(files: Sequence[_File]) -> Iterator[list[_File]]:
    """Runs of frames that one camera took with one setup, and with no pause."""
    found: list[list[_File]] = []
    latest: dict[object, tuple[list[_File], datetime, float]] = {}
    for file in _in_order(files):
        series, header = [file], file.header
        if header and header.taken and header.is_mosaic and header.frames == 1:
            setup = *header.sensor.values(), header.setup
            earlier, taken, seconds = latest.get(setup, ([], datetime.min, 0))
            if (header.taken - taken).total_seconds() <= _PAUSE + max(seconds, header.seconds):
                earlier.append(file)
                series = earlier
            latest[setup] = series, header.taken, header.seconds
        found += [series] * (len(series) == 1)
    for series in found:  # one that is too long to merge is a time-lapse or a film
        yield from [series] if len(series) <= MOST_FRAMES else ([file] for file in series)


def _scenes(series: Sequence[_File], decoder: Decoder) -> list[list[_File]]:
    """Each frame joins the latest group whose first frame it is like. A bracket that starts again is another."""
    from emdm.merging.frame import read_overview
    from emdm.merging.thumbnail import Overview, is_same_view

    groups: list[list[_File]] = []
    firsts: list[tuple[Overview, list[_File]]] = []
    for file in series:
        try:
            overview = decoder.call(read_overview, file.input.file, file.job.recipe.overrides)
        except EmdmError:
            groups.append([file])
            continue
        group = next((group for first, group in firsts[:-5:-1] if is_same_view(overview, first)), None)
        if group is None or (_exposed_alike(file, group[0]) and not _exposed_alike(file, group[-1])):
            groups.append(group := [])
            firsts.append((overview, group))
        group.append(file)
    return groups


def _exposed_alike(*files: _File) -> bool:
    a, b = ((x.header.seconds or 1) * (x.header.iso or 1) if x.header else 1 for x in files)
    return abs(log2(a / b)) < _OTHER_EXPOSURE
