import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
from click.testing import CliRunner

import emdm
from emdm.batch.decoder import Decoder, SpawnedDecoder
from emdm.cli import main
from tests.synthetic import expose, scene, write_dng

# Loaded by every Python process that a test starts, decoders and Dask workers included. A file's name picks its fault.
FAULTS = """
import ctypes, os, pathlib, signal, time
import emdm.batch.decoder, emdm.capture, emdm.export

read, write = emdm.capture.read, emdm.export.write

def faulty_read(path, overrides):
    if "crash" in os.path.basename(path):
        ctypes.c_char.from_address(8).value
    return read(path, overrides)

def faulty_write(picture, file, *arguments, **options):
    gate = pathlib.Path(os.environ["GATE"])
    if "fatal" in os.path.basename(picture.source.path):
        os._exit(1)
    if "stall" in os.path.basename(picture.source.path) and gate.is_dir():
        file.write(b"half a picture")
        file.flush()
        (gate / str(os.getpid())).touch()
        while (gate / str(os.getpid())).exists():
            if (gate.parent / "ctrl-c").exists():  # Windows hands it to a thread other than the main one
                (gate.parent / "ctrl-c").unlink()
                signal.raise_signal(signal.SIGINT)
            time.sleep(0.01)
        file.seek(0)
    write(picture, file, *arguments, **options)

emdm.capture.read, emdm.export.write = faulty_read, faulty_write
"""


def record(line):
    """A line of --json, with forward slashes on any system."""
    row = json.loads(line)
    return row | {key: row[key] and row[key].replace(os.sep, "/") for key in ("input", "output")}


def taken(time):
    """The tags of a DNG that was taken then."""
    return {36867: (2, time)}


@pytest.fixture(autouse=True)
def _work_in_an_empty_folder(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")


@pytest.fixture
def raw(tmp_path):
    """raw(name, seed, **tags) writes a small DNG, whatever the extension."""

    def write(name, seed=0, shape=(32, 48), **tags):
        path = Path(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        write_dng(draft := tmp_path / "draft.dng", expose(scene(*shape, seed)), **tags)
        path.write_bytes(draft.read_bytes())
        return path

    return write


@pytest.fixture
def convert(monkeypatch):
    """Run `emdm convert` in this process, which is quick. `.rows` holds its JSON, and `.statuses` each row's status."""
    monkeypatch.setattr(SpawnedDecoder, "start", Decoder.start)
    monkeypatch.setattr(SpawnedDecoder, "call", Decoder.call)

    def run(*arguments, json_lines=True, input=None):
        result = CliRunner().invoke(
            main, ["convert", *["--json"] * json_lines, *arguments], input, catch_exceptions=False
        )
        if json_lines:
            result.rows = {row["input"]: row for row in map(record, result.stdout.splitlines())}
            result.statuses = [row["status"] for _, row in sorted(result.rows.items())]
        return result

    return run


@pytest.fixture
def files():
    """files(folder) lists every file below it, hidden ones too."""
    return lambda folder=".": sorted(
        path.relative_to(folder).as_posix() for path in Path(folder).rglob("*") if path.is_file()
    )


class Processes:
    """Real processes, with FAULTS in them. Whatever is still running when the test ends is killed."""

    def __init__(self, folder):
        folder.mkdir()
        (folder / "sitecustomize.py").write_text(FAULTS)
        self.gate = folder / "gate"
        self.environment = os.environ | {
            "PYTHONPATH": f"{folder}{os.pathsep}{Path(emdm.__file__).parents[1]}",
            "GATE": str(self.gate),
        }
        self.started = []

    def start(self, *command, **options):
        options = {"env": self.environment, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
        self.started.append(subprocess.Popen(command, **options))
        return self.started[-1]

    def emdm(self, *arguments, **options):
        return self.start(sys.executable, "-m", "emdm", *arguments, **options)

    def finish(self, process):
        out, errors = process.communicate(timeout=600)
        text = (errors or b"").decode().replace(os.linesep, "\n")
        return subprocess.CompletedProcess(process.args, process.returncode, out, text)

    def run(self, *arguments, **options):
        return self.finish(self.emdm(*arguments, **options))

    def close_gate(self):
        """From now on, writing a file with "stall" in its name stops half-way."""
        self.gate.mkdir()

    def stalled(self, count=1):
        """Wait for so many processes to reach the gate, and give their ids."""
        self.wait_for(lambda: len(list(self.gate.iterdir())) >= count)
        return [int(path.name) for path in self.gate.iterdir()]

    def open_gate(self):
        self.gate.rename(self.gate.with_name("opened"))

    def wait_for(self, condition):
        deadline = time.monotonic() + 600  # the first run compiles
        while not condition():
            assert time.monotonic() < deadline
            assert any(process.poll() is None for process in self.started)
            time.sleep(0.01)


@pytest.fixture
def processes(tmp_path):
    processes = Processes(tmp_path / "faults")
    yield processes
    for process in processes.started:
        with process:
            process.kill()
