"""A program may convert, fork, and convert again, as multiprocessing does on Linux."""

import os
import subprocess
import sys

import numpy as np
import tifffile

from tests.synthetic import expose, scene, write_dng
from tests.systems import linux_only

PROGRAM = """
import multiprocessing, signal
import emdm
from emdm.capture.libraw import header, opened

def work(name):
    signal.alarm(120)
    header.read("a.dng")
    with opened("a.dng") as raw:  # as for a sensor that only LibRaw can interpolate, which it does through OpenMP
        raw.postprocess()
    emdm.convert("a.dng", name, jobs=2)

work("parent.tif")
child = multiprocessing.get_context("fork").Process(target=work, args=["child.tif"])
child.start()
child.join()
"""


@linux_only
def test_the_library_works_after_a_fork(tmp_path):
    write_dng(tmp_path / "a.dng", expose(scene(64, 1200)))
    subprocess.run([sys.executable, "-c", PROGRAM], cwd=tmp_path, env=os.environ | {"OMP_NUM_THREADS": "2"}, check=True)
    np.testing.assert_array_equal(*(tifffile.imread(tmp_path / name) for name in ("child.tif", "parent.tif")))
