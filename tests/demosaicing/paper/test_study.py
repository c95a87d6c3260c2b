import os
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image
from skimage import data

SCRIPT = Path(__file__).parents[3] / "scripts" / "reproduce-paper"


def reproduce(*arguments):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.run([SCRIPT, *arguments], capture_output=True, text=True, env=os.environ | {"PATH": path})


@pytest.fixture
def folder(tmp_path):
    gravel = data.gravel()
    for number in range(1, 25):
        Image.fromarray(gravel[:64, 16 * number : 16 * number + 64]).save(tmp_path / f"kodim{number:02}.png")
    return tmp_path


def test_the_tables_hold_the_papers_pictures_and_its_published_means(folder):
    rows = [line.replace("|", " ").split() for line in reproduce(folder).stdout.splitlines() if line.startswith("|")]
    assert [int(row[0]) for row in rows if row[0].isdigit()] == [*range(1, 13), 15, 16, *range(19, 25)] * 2
    scielab, cpsnr = (row[1:] for row in rows if row[0] == "mean")
    assert (scielab[1], scielab[3]) == ("0.822", "0.786")
    assert float(cpsnr[0]) == pytest.approx(sum(float(row[1]) for row in rows[-21:-1]) / 20, abs=0.01)


def test_a_missing_picture_is_named_before_any_work(folder):
    (folder / "kodim19.png").unlink()
    result = reproduce(folder)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (1, "", 1)
    assert "kodim19.png: no such picture" in result.stderr


def test_all_four_observations_are_measured(folder):
    result = reproduce("--observations", folder, "--patches", "4")
    assert [line[:2] for line in result.stdout.splitlines() if line[0] != " "] == ["1.", "2.", "3.", "4."]
    assert "nan" not in result.stdout
