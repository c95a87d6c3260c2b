"""The real command, in real processes, under what happens to a job that nobody watches."""

import gc
import json
import os
import re
import shutil
import signal
import struct
import sys
import weakref
from contextlib import suppress
from pathlib import Path

import pytest
import tifffile

from emdm import pipeline
from tests.needs import missing, need
from tests.systems import linux_only, posix_only

ROOT = Path(__file__).parents[3]


def is_whole(path):
    return tifffile.imread(path).shape == (32, 48, 3)


def test_after_kill_9_outputs_are_whole_and_the_next_run_finishes(raw, processes, convert, files):
    raw("a.dng"), raw("b-stall.dng"), raw("c.dng")
    processes.close_gate()
    run = processes.emdm("convert", ".", "-o", "out")
    processes.stalled()
    run.kill()
    processes.finish(run)
    leftover, finished = files("out")
    assert (leftover.startswith(".emdm-"), finished, is_whole("out/a.tif")) == (True, "a.tif", True)
    assert convert(".", "-o", "out").statuses == ["up-to-date", "converted", "converted"]
    assert files("out") == ["a.tif", "b-stall.tif", "c.tif"]


def test_ctrl_c_is_heard_from_any_thread(raw, processes, files):
    raw("stall.dng"), raw("then.dng")
    processes.close_gate()
    (processes.gate.parent / "ctrl-c").touch()
    heeding = "import signal, emdm.cli; signal.signal(signal.SIGINT, signal.SIG_DFL); emdm.cli.main()"
    result = processes.finish(processes.start(sys.executable, "-c", heeding, "convert", ".", "-o", "out"))
    assert (result.returncode, result.stderr, files("out")) == (130, "emdm: interrupted\n", [])


@posix_only
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_waits_for_no_thread_and_leaves_nothing(raw, processes, files, stop):
    raw("stall.dng"), raw("then.dng")
    processes.close_gate()
    run = processes.emdm("convert", ".", "-o", "out", preexec_fn=lambda: signal.signal(stop, signal.SIG_DFL))
    processes.stalled()
    run.send_signal(stop)
    result = processes.finish(run)
    assert (result.returncode, result.stderr, files("out")) == (130, "emdm: interrupted\n", [])


def test_two_runs_that_write_one_file_at_once_both_end_well(raw, processes, files):
    raw("stall.dng"), raw("then.dng")
    processes.close_gate()
    runs = []
    for count in 1, 2:  # so the second clears leftovers while the first is writing
        runs.append(processes.emdm("convert", ".", "-o", "out"))
        processes.stalled(count)
    processes.open_gate()
    assert [(result.returncode, result.stderr) for result in map(processes.finish, runs)] == [(0, "")] * 2
    assert files("out") == ["stall.tif", "then.tif"]
    assert all(map(is_whole, Path("out").iterdir()))


@posix_only
def test_a_write_that_runs_out_of_room_keeps_the_old_output(raw, convert, files):
    import resource

    raw("a.dng")
    convert(".")
    old, limits = Path("a.tif").read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, limits[1]))
    try:
        result = convert(".", "--exposure", "1")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (result.exit_code, files(), Path("a.tif").read_bytes()) == (1, ["a.dng", "a.tif"], old)
    assert "a.tif: cannot write" in result.stderr
    assert convert(".", "--exposure", "1").statuses == ["converted"]


@posix_only
def test_a_read_only_folder_is_reported(raw, processes, convert):
    raw("a.dng")
    Path("out").mkdir(mode=0o555)
    if os.geteuid() == 0 and not shutil.which("setpriv"):
        missing("root may write anywhere, and setpriv is not there to give up that right")
    plain_user = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] * (os.geteuid() == 0)
    result = processes.finish(processes.start(*plain_user, sys.executable, "-m", "emdm", "convert", ".", "-o", "out"))
    assert result.returncode == 1
    assert re.fullmatch("emdm: a.dng: out/a.tif: cannot write: the folder is read-only.*\n", result.stderr)
    Path("out").chmod(0o755)
    assert convert(".", "-o", "out").statuses == ["converted"]


@pytest.mark.parametrize("flags", [["-o", "-"], ["--json", "-n"]])
def test_a_closed_pipe_is_one_line(raw, processes, flags):
    raw("a.dng")
    reader, writer = os.pipe()
    os.close(reader)
    result = processes.run("convert", "a.dng", *flags, stdout=writer)
    os.close(writer)
    assert result.returncode == 1
    assert re.fullmatch("emdm: .*standard output: .*the pipe was closed.*\n", result.stderr)


@linux_only
def test_cron_gets_silence_and_any_name_works(raw, processes, files):
    stems = ["with space", "été", "-dash", "new\nline", os.fsdecode(b"caf\xe9")]
    for stem in stems:
        raw(f"{stem}.dng")
    bare = {"env": {"LANG": "C", "PATH": "/usr/bin:/bin"}}
    first = processes.run("convert", "-c", os.devnull, "-o", "out", "--", *files(), **bare)
    assert (first.returncode, first.stdout, first.stderr) == (0, b"", "")
    assert files("out") == sorted(f"{stem}.tif" for stem in stems)

    Path(os.fsdecode(b"bad\n\xff.nef")).touch()
    second = processes.run("convert", "-c", os.devnull, ".", "-o", "out", "--json", **bare)
    rows = [json.loads(line) for line in second.stdout.decode("ascii").splitlines()]
    assert {row["output"] for row in rows if row["status"] == "up-to-date"} == {f"out/{stem}.tif" for stem in stems}
    assert second.stderr == "emdm: bad\\n\\xff.nef: the file is empty\n"


def test_a_run_with_nothing_to_do_imports_nothing_heavy(raw, convert, processes):
    raw("a.dng", iso=100)
    Path("emdm.yaml").write_text("rules: [{iso: 100, exposure: 1}]")
    convert(".")
    for command in ["--help"], ["convert", "."], ["info", "."]:
        result = processes.run(*command, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
        imported = set(re.findall(r"\| +(\w+)", result.stderr))
        assert (result.returncode, imported & {"click", "numba", "scipy", "sklearn"}) == (0, {"click"})


def test_a_plain_conversion_does_not_start_numba(raw, processes):
    raw("a.dng")
    result = processes.run("convert", "a.dng", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    imported = set(re.findall(r"\| +(\w+)", result.stderr))
    assert (result.returncode, imported & {"llvmlite", "numba", "scipy"}) == (0, {"llvmlite"})


def on_terminal(processes, *arguments):
    import fcntl
    import pty
    import termios

    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    run = processes.emdm(*arguments, stderr=terminal)
    os.close(terminal)
    shown = b""
    with suppress(OSError), open(screen, "rb", buffering=0) as file:  # noqa: PTH123
        while piece := file.read(4096):
            shown += piece
    assert processes.finish(run).stdout == b""
    return shown.decode()


@posix_only
def test_a_terminal_gets_a_bar_with_the_time_left(raw, processes):
    raw("a.dng"), raw("b.dng")
    assert re.search(r"1/2 files, \d+:\d+ left.*emdm: 2 converted", on_terminal(processes, "convert", "."), re.DOTALL)


@pytest.mark.parametrize(
    ("flags", "watched", "hints"),
    [
        ("-f jpeg", True, 1),
        ("-f jpeg", False, 0),
        *((flags, True, 0) for flags in ("-f png", "-f jpeg -q", "-f jpeg -n", "-f jpeg --look none")),
    ],
)
def test_a_person_who_gets_plain_jpegs_hears_of_the_preset_once(raw, convert, monkeypatch, flags, watched, hints):
    raw("a.dng"), raw("b.dng")
    monkeypatch.setattr("emdm.cli.reporter.on_terminal", lambda: watched)
    assert convert(".", *flags.split()).stderr.count("--preset photo") == hints


def test_only_a_few_files_pixels_are_ever_in_memory(raw, convert, monkeypatch):
    for number in range(12):
        raw(f"{number}.dng")
    arrays, alive, real = [], [], pipeline.begin

    def watched(capture, *arguments, **known):
        picture, render = real(capture, *arguments, **known)
        arrays.extend(map(weakref.ref, (capture.pixels, picture.pixels)))
        alive.append(sum(array() is not None for array in arrays))
        return picture, render

    convert("0.dng", "-o", "warm.tif")
    monkeypatch.setattr(pipeline, "begin", watched)
    gc.disable()  # the collector comes too seldom for arrays of this size
    try:
        assert convert(".").exit_code == 0
    finally:
        gc.enable()
    assert max(alive) <= 5  # two mosaics with their pictures, and the picture before them, still being written


@posix_only
def test_the_manuals_makefile_works_in_parallel_and_then_rests(raw, processes, files):
    need("make")
    raw("originals/a.dng"), raw("originals/b.NEF")
    manual = (ROOT / "docs/batch.md").read_text("utf-8")
    Path("Makefile").write_text(re.search("```make\n(.*?)```", manual, re.DOTALL)[1])
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    runs = [processes.finish(processes.start("make", "-j2", env=environment)) for _ in range(2)]
    assert [(run.returncode, run.stdout.count(b"emdm convert")) for run in runs] == [(0, 2), (0, 0)]
    assert files("pictures") == ["a.dng.tif", "b.NEF.tif"]
    assert all(map(is_whole, Path("pictures").iterdir()))
