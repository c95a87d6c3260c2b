import os
import pickle
import re
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from emdm import export
from emdm.batch import decoder
from emdm.batch.decoder import Decoder, SpawnedDecoder
from emdm.batch.run import conversion
from emdm.errors import InputError


def test_a_hang_costs_one_file_and_the_next_comes_through_whole(monkeypatch):
    pixels = np.arange(600_000, dtype=np.uint16).reshape(600, -1)
    np.save("next.npy", pixels)
    with SpawnedDecoder() as child:
        with monkeypatch.context() as hurried:
            hurried.setattr(decoder, "PATIENCE", 0.3)
            with pytest.raises(InputError, match="pass: reading it hung"):
                child.call(exec, "while True: pass")
        np.testing.assert_array_equal(child.call(np.load, "next.npy"), pixels)


def test_a_readers_own_exception_names_the_file():
    with SpawnedDecoder() as child, pytest.raises(InputError, match=r"a\.nef: cannot be read \(TypeError"):
        child.call(pickle.loads, "a.nef")


def test_many_files_are_shared_out_and_each_is_visited_once(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    names, visits = [f"{number}.nef" for number in range(401)], []
    with SpawnedDecoder() as child:
        child.for_each(lambda helper, name: visits.append((helper, helper.call(str.upper, name))), names)
    assert len({helper for helper, _ in visits}) == 2
    assert sorted(name for _, name in visits) == sorted(map(str.upper, names))


def test_a_crash_costs_one_file(raw, processes, files):
    raw("a.dng"), raw("b-crash.dng"), raw("c.dng")
    result = processes.run("convert", ".", "-o", "out")
    assert (result.returncode, files("out")) == (1, ["a.tif", "c.tif"])
    assert re.match(r"emdm: b-crash.dng: it crashed the decoder \((segmentation fault|access violation)", result.stderr)
    assert result.stderr.count("\n") == 1


def test_a_child_that_nobody_waits_for_ends_by_itself(processes):
    program = "from emdm.system import host; host.die_after(0.01); sum(range(10**11))"
    assert processes.finish(processes.start(sys.executable, "-c", program, env=None)).returncode != 0


def test_a_failure_in_the_parent_does_not_give_one_files_answer_to_the_next():
    with SpawnedDecoder() as child:
        with pytest.raises(ZeroDivisionError):
            child.call(str.upper, "first", meanwhile=lambda: 1 / 0)
        assert child.call(str.upper, "second") == "SECOND"


def test_no_decoder_starts_when_there_is_nothing_to_do(raw, convert, monkeypatch):
    raw("a.dng")
    starts = []
    monkeypatch.setattr(SpawnedDecoder, "start", lambda _: starts.append("start"))
    monkeypatch.setattr(SpawnedDecoder, "call", lambda *given, **more: starts.append("call") or Decoder.call(*given))
    for expected in ["start", "call"], []:
        starts.clear()
        assert (convert(".", json_lines=False).exit_code, starts) == (0, expected)


def test_the_next_file_is_read_and_the_last_written_while_one_is_demosaiced(raw, convert, monkeypatch):
    raw("a.dng"), raw("b.dng"), raw("c.dng")
    all_three = threading.Barrier(3, timeout=300)

    def meet(module, function, name, path_of):
        def meeting(first, *arguments, **options):
            if Path(path_of(first)).name == name:
                all_three.wait()
            return real(first, *arguments, **options)

        real = getattr(module, function)
        monkeypatch.setattr(module, function, meeting)

    meet(export, "write", "a.dng", lambda picture: picture.source.path)
    meet(conversion.Conversion, "render", "b.dng", lambda conversion: conversion.report.input)
    meet(conversion, "read_source", "c.dng", str)
    assert convert(".").statuses == ["converted"] * 3
