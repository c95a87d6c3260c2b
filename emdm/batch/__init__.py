"""Many files, left alone: `plan` makes a `job` of every input, and `run` carries the jobs out."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from emdm.errors import InputError, PathLike, UsageError

if TYPE_CHECKING:
    from emdm.config.policy import Policy


def convert_one(source: PathLike, target: PathLike | None, **options: object) -> Path:
    """Convert one file as the command would, and return the output's path. A failure raises its EmdmError.

    `target` is a file, a folder, or None for beside the source. A config is read only if `config` names one.
    """
    from emdm.batch.plan.inputs import is_folder
    from emdm.config.options import MERGING

    policy = _policy(target, options)
    if is_folder(name := os.fsdecode(source)):
        raise InputError("this is a folder, and emdm.convert takes one file", name)
    if "files-from" in policy.flags:
        raise UsageError("files_from is a list of files, and emdm.convert takes one; call it for each")
    if wrong := policy.flags.keys() & MERGING:
        raise UsageError(f"{min(wrong)} is an option of emdm.merge")
    if not (outputs := _outputs([name], policy.with_flag("files-from", None), merging=False)):
        raise InputError("this file is excluded" + ", or has too few stars" * bool(policy.named("min-rating")), name)
    return outputs[0]


def merge_all(sources: Iterable[PathLike] | PathLike, target: PathLike | None, **options: object) -> Path | list[Path]:
    """The same for the frames of one picture, or with `group` of a list of pictures."""
    names = [os.fsdecode(source) for source in ([sources] if isinstance(sources, str | os.PathLike) else sources)]
    outputs = _outputs(names, policy := _policy(target, options), merging=True)
    if policy.get("group") not in (None, "all"):
        return outputs
    if not outputs:
        raise InputError("there is no frame to merge")
    return outputs[0]


def _policy(target: PathLike | None, options: dict[str, object]) -> Policy:
    from emdm.config.keywords import parse_keywords
    from emdm.config.policy import Policy

    if target is not None and "output" in options:
        raise UsageError("give the target once, without output=")
    return Policy.load(parse_keywords({"output": target, **options}), search=False)


def _outputs(names: list[str], policy: Policy, merging: bool) -> list[Path]:
    from emdm.batch.decoder import Decoder
    from emdm.batch.plan import planned
    from emdm.batch.run.conversion import conversion_of

    with planned(names, policy, Decoder(), merging) as plan:
        plan.clear_leftovers()
        if plan.jobs and (address := policy.get("scheduler")):
            from emdm.batch.run.cluster import run_on_cluster

            reports = list(run_on_cluster(plan.jobs, address))
        else:
            reports = [conversion_of(job).run(Decoder()) for job in plan.jobs]
    for report in (reports := plan.settled + reports):
        if report.error:
            raise report.error
        if any(frame.used == 0 for frame in report.frames):
            import logging

            logging.getLogger("emdm").warning("%s: %s", report.output, "; ".join(report.warnings))
    return sorted(Path(str(report.output)) for report in reports)
