"""The cache of compiled kernels, tried in fresh processes on a small module of the test's own."""

import os
import subprocess
import sys

import pytest

from tests.systems import posix_only

MODULE = """
import sys
import numba
import numpy as np
from emdm.simd import cache
from emdm.simd.jit import jit
from emdm.simd.pointwise import pointwise
from emdm.system.process import own_process
from factors import scaled

if "read-only" in sys.argv:  # root can write anywhere, so take away the places that a service account lacks
    cache.BESIDE_THE_SOURCE = cache.Path(__file__, "cache")
else:
    cache.BESIDE_THE_SOURCE = cache.Path(__file__).with_name("kept")
cache.announce_compiling()

@jit
def double(x):
    return scaled(x)

@pointwise
def twice(x):
    return [2 * x]

if "formula" in sys.argv:
    twice(np.float32([[3]]), out=(out := np.empty((1, 1, 1), "f" if "float" in sys.argv else "B")))
    print(out.item())
else:
    if "another-numba" in sys.argv:
        del numba.core.compiler.CompileResult._rebuild
    with own_process(130):
        print(double(1.25 if "float" in sys.argv else 3))
"""
FACTORS = """
from emdm.simd.jit import inlined

FACTOR = 2

def scaled(x):
    return FACTOR * x

scaled.__module__ = "__main__"  # as if it were of the same package
scaled = inlined(scaled)
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "module.py").write_text(MODULE)
    (tmp_path / "factors.py").write_text(FACTORS)
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"TMPDIR": str(tmp_path), "XDG_CACHE_HOME": os.devnull, "HOME": os.devnull}

    def run(*arguments):
        """The result, and whether it was compiled."""
        command = [sys.executable, tmp_path / "module.py", *arguments]
        done = subprocess.run(command, capture_output=True, text=True, env=environment)
        run.said = done.stderr
        return done.stdout.strip(), "compiling for" in done.stderr

    return run


def test_a_damaged_or_mixed_up_loop_is_compiled_again(run, tmp_path):
    assert run() == ("6", True)
    (entry,) = tmp_path.glob("kept/*.nbc")
    whole = entry.read_bytes()
    entry.write_bytes(whole[:200] + b"\xff" * 2000 + whole[2200:])  # in the machine code, so that it still unpickles
    assert [run(), run()] == [("6", True), ("6", False)]
    assert run("float") == ("2.5", True)
    (for_floats,) = set(tmp_path.glob("kept/*.nbc")) - {entry}
    for_floats.write_bytes(whole)
    assert run("float") == ("2.5", True)


def test_a_constant_that_changes_in_another_file_is_noticed(run, tmp_path):
    assert run() == ("6", True)
    (tmp_path / "factors.py").write_text(FACTORS.replace("= 2", "= 20"))
    assert run() == ("60", True)


def test_a_numba_that_keeps_its_code_otherwise_works_with_a_warning(run):
    assert (run(), "warning" in run.said) == (("6", True), False)
    assert run("another-numba") == ("6", True)
    assert run.said.count("emdm: warning: emdm cannot keep the code of numba") == 1


def test_a_damaged_or_mixed_up_formula_is_compiled_again(run, tmp_path):
    assert [run("formula"), run("formula", "float"), run("formula")] == [("6", True), ("6.0", True), ("6", False)]
    first, second = tmp_path.glob("kept/*.o")
    whole = first.read_bytes()
    first.write_bytes(whole[:-9])
    second.write_bytes(whole)
    assert [run("formula"), run("formula", "float"), run("formula")] == [("6", True), ("6.0", True), ("6", False)]


@posix_only
def test_a_read_only_install_caches_in_a_private_temporary_folder(run, tmp_path):
    assert [run("read-only", "formula"), run("read-only", "formula")] == [("6", True), ("6", False)]
    (folder,) = tmp_path.glob("emdm-kernels-*")
    folder.chmod(0o777)  # now anyone could have put code there
    assert run("read-only", "formula") == ("6", True)
