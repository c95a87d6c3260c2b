"""What the scripts that train share: the split of the data, and the record of how a model was made."""

import hashlib
import shlex
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import emdm
from emdm.demosaicing.models.forest import ForestModel
from emdm.learn.collection import MATERIAL_EXTENSIONS
from emdm.learn.network.scenes import kind_of
from emdm.quality.pictures import find_pictures
from emdm.system.atomic import atomic_write

ONE_IN = 14  # of the pictures and Radiance files is set aside


def split(folders: Sequence[str]) -> tuple[list[Path], list[Path]]:
    """The files to learn from, and those to score on."""
    paths, aside = [], []
    for folder in folders:
        for number, path in enumerate(find_pictures([folder], MATERIAL_EXTENSIONS)):
            (paths if number % ONE_IN or kind_of(path) == "raw" else aside).append(path)
    return paths, aside


def provenance(files: Sequence[Path]) -> dict[str, object]:
    """The commit, the command with its paths cut to their last names, and the SHA-256 of the files' SHA-256s."""
    git = ["git", "-C", Path(emdm.__file__).parent, "describe", "--always", "--abbrev=40", "--dirty", "--exclude=*"]
    try:
        commit = subprocess.check_output(git, text=True, stderr=subprocess.DEVNULL).strip()
    except (OSError, subprocess.CalledProcessError):
        commit = None
    command = shlex.join(Path(word).name if Path(word).is_absolute() else word for word in sys.argv)
    data = hashlib.sha256(b"".join(hashlib.sha256(file.read_bytes()).digest() for file in files)).hexdigest()
    return {"emdm": emdm.__version__, "commit": commit, "command": command, "data": data, "files": len(files)}


def save(model: ForestModel, output: str, facts: dict[str, object], before: float, after: float) -> None:
    print(f"CPSNR on the scenes set aside: {before:.2f} dB before, {after:.2f} dB after")
    scores = {"metric": "CPSNR", "before": round(before, 3), "after": round(after, 3), "earlier": model.record}
    with atomic_write(output, replace=True) as file:
        file.write(replace(model, record=facts | scores).to_archive().to_bytes())
