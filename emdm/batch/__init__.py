"""Many files, left alone: `plan` makes a `job` of every input, and `run` carries the jobs out."""

from __future__ import annotations

import os
from pathlib import Path

from emdm.errors import InputError, PathLike, UsageError


def convert_one(source: PathLike, target: PathLike | None, **options: object) -> Path:
    """Convert one file as the command would, and return the output's path. A failure raises its EmdmError.

    `target` is a file, a folder, or None for beside the source. A config is read only if `config` names one.
    """
    from emdm.batch.decoder import Decoder
    from emdm.batch.plan import planned
    from emdm.batch.plan.inputs import is_folder
    from emdm.batch.run.conversion import Conversion
    from emdm.config.keywords import parse_keywords
    from emdm.config.policy import Policy

    policy = Policy.load(flags := parse_keywords({"output": target, **options}), search=False)
    if is_folder(name := os.fsdecode(source)):
        raise InputError("this is a folder, and emdm.convert takes one file", name)
    if target is not None and "output" in options:
        raise UsageError("give the target once, without output=")
    if "files-from" in flags:
        raise UsageError("files_from is a list of files, and emdm.convert takes one; call it for each")
    with planned([name], policy.with_flag("files-from", None), Decoder()) as plan:
        plan.clear_leftovers()
        if plan.jobs and (address := policy.get("scheduler")):
            from emdm.batch.run.cluster import run_on_cluster

            reports = list(run_on_cluster(plan.jobs, address))
        else:
            reports = plan.settled or [Conversion(job).run(Decoder()) for job in plan.jobs]
    if not reports:
        raise InputError("this file is excluded" + ", or has too few stars" * bool(policy.named("min-rating")), name)
    (report,) = reports
    if report.error:
        raise report.error
    return Path(str(report.output))
