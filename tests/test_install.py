"""The wheel holds all that a conversion needs."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import emdm
from emdm.demosaicing.models import SHIPPED

ROOT = Path(emdm.__file__).parents[1]


def test_the_wheel_holds_every_module_and_model(tmp_path):
    shutil.copytree(ROOT / "emdm", tmp_path / "emdm", ignore=shutil.ignore_patterns("__pycache__"))
    for name in "pyproject.toml", "README.md", "LICENSE":
        shutil.copy(ROOT / name, tmp_path)
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        packed = set(wheel.namelist())
    needed = [*(ROOT / "emdm").rglob("*.py"), *SHIPPED.iterdir()]
    assert {path.relative_to(ROOT).as_posix() for path in needed} <= packed
