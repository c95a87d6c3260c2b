import os
import subprocess
import sys
import threading

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import emdm
from emdm.graph.threads import for_each, thread_count
from tests.developing import SCENE
from tests.synthetic import Bilinear, expose, write_dng


@pytest.mark.parametrize(("configured", "jobs", "expected"), [(3, None, 3), (3, 5, 5), (-1, None, joblib.cpu_count())])
def test_joblibs_config_holds_where_jobs_is_not_given(configured, jobs, expected):
    with joblib.parallel_config(n_jobs=configured):
        assert thread_count(jobs) == expected


def test_with_no_config_every_core_is_used():
    assert thread_count(None) == joblib.cpu_count()


@pytest.mark.parametrize("backend", ["loky", "multiprocessing", "sequential"])
def test_work_runs_at_once_on_threads_of_this_process_whatever_the_backend(backend):
    together, processes = threading.Barrier(3, timeout=30), []
    with joblib.parallel_config(backend, n_jobs=2):
        for_each(lambda _: (together.wait(), processes.append(os.getpid())), range(3), 3)
    assert processes == [os.getpid()] * 3


@pytest.mark.parametrize("n_jobs", [1, 3])
def test_the_public_functions_follow_the_config(bilinear, monkeypatch, tmp_path, n_jobs):
    expected, threads, solve = emdm.demosaic(SCENE[..., 1]), set(), Bilinear.solve
    monkeypatch.setattr(Bilinear, "solve", lambda *given: (threads.add(threading.get_ident()), solve(*given)))
    with joblib.parallel_config("loky", n_jobs=n_jobs):
        assert_array_equal(emdm.demosaic(np.array(SCENE[..., 1])), expected)
        emdm.convert(write_dng(tmp_path / "a.dng", expose(SCENE)))
    assert (threads == {threading.get_ident()}) == (n_jobs == 1)


def test_joblib_is_imported_only_when_there_is_work(tmp_path):
    def imported(*arguments):
        command = [sys.executable, "-X", "importtime", "-m", "emdm", *map(str, arguments)]
        said = subprocess.run(command, capture_output=True, text=True, check=True).stderr
        return {line.rpartition("|")[2].strip() for line in said.splitlines()}

    source = write_dng(tmp_path / "a.dng", expose(SCENE))
    plain = imported("convert", source)
    assert "joblib" in plain
    assert not plain & {"numba", "lensfunpy", "emdm.optics.aberration.fit", "emdm.render.look.tone"}
    assert "joblib" not in imported("convert", source) | imported("compare", "--help")
