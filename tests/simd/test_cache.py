"""The cache of compiled kernels, tried in fresh processes on a small module of the test's own."""

import os
import subprocess
import sys

import pytest

MODULE = """
import sys
import numba.core.caching as caching
import numpy as np
from emdm.simd import cache
from emdm.simd.jit import jit
from emdm.simd.pointwise import pointwise

if "read-only" in sys.argv:  # root can write anywhere, so take away the places that a service account lacks
    caching.CacheImpl._locator_classes = [caching.UserProvidedCacheLocator]
    cache.BESIDE_THE_SOURCE = cache.Path("/dev/null/cache")
else:
    cache.BESIDE_THE_SOURCE = cache.Path(__file__).with_name("formulas")
cache.announce_compiling()

@jit
def double(x):
    return 2 * x

@pointwise
def twice(x):
    return [2 * x]

if "formula" in sys.argv:
    twice(np.float32([[3]]), out=(out := np.empty((1, 1, 1), "f" if "float" in sys.argv else "B")))
    print(out.item())
else:
    print(double(1.25 if "float" in sys.argv else 3))
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "module.py").write_text(MODULE)
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"TMPDIR": str(tmp_path), "XDG_CACHE_HOME": "/dev/null"}

    def run(*arguments):
        """The result, and whether it was compiled."""
        command = [sys.executable, tmp_path / "module.py", *arguments]
        done = subprocess.run(command, capture_output=True, text=True, env=environment)
        return done.stdout.strip(), "compiling" in done.stderr

    return run


def test_a_damaged_or_mixed_up_cache_is_compiled_again(run, tmp_path):
    assert [run(), run("float"), run()] == [("6", True), ("2.5", True), ("6", False)]
    for_integers, for_floats = sorted(tmp_path.glob("__pycache__/*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert run("float") == ("2.5", True)
    next(tmp_path.glob("__pycache__/*.nbi")).write_bytes(b"cut")
    assert [run(), run()] == [("6", True), ("6", False)]


def test_so_is_a_formula(run, tmp_path):
    assert [run("formula"), run("formula", "float"), run("formula")] == [("6", True), ("6.0", True), ("6", False)]
    first, second = tmp_path.glob("formulas/*.o")
    whole = first.read_bytes()
    first.write_bytes(whole[:-9])
    second.write_bytes(whole)
    assert [run("formula"), run("formula", "float"), run("formula")] == [("6", True), ("6.0", True), ("6", False)]


@pytest.mark.parametrize("kind", ["loop", "formula"])
def test_a_read_only_install_caches_in_a_private_temporary_folder(run, tmp_path, kind):
    assert [run("read-only", kind), run("read-only", kind)] == [("6", True), ("6", False)]
    (folder,) = tmp_path.glob("emdm-kernels-*")
    folder.chmod(0o777)  # now anyone could have put code there
    assert run("read-only", kind) == ("6", True)
