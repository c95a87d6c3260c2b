"""The two loops that are spelled apart for NEON. An emulator cannot be timed, so their instructions are counted."""

import re
from types import FunctionType

import numba
import numpy as np
import pytest
from llvmlite import binding

from emdm.demosaicing.em.forest import walk_tree
from emdm.simd import convolution, native
from emdm.simd.codegen import Loop
from emdm.simd.kernel import Buffer, parameters
from emdm.simd.stream import STRIDE

pytestmark = pytest.mark.skipif(not native.is_arm(), reason="this is no ARM; see scripts/test-arm")


def instructions(assembly):
    return re.findall(r"^\t([a-z]\w*)", assembly, re.MULTILINE)


def test_a_tree_of_six_levels_takes_at_most_1250_for_64_pixels(monkeypatch):
    kernel = walk_tree([Buffer(is_byte=True) for _ in range(63)], parameters(np.zeros(63, np.int8))).stage.kernel
    monkeypatch.setattr(binding.TargetMachine, "emit_object", binding.TargetMachine.emit_assembly)
    found = instructions(native._compiled("tree", lambda builder, *given: Loop(builder, kernel, STRIDE).emit(*given)))
    assert "tbl" in found
    assert len(found) <= 1250


def test_the_inner_loop_of_the_int16_product_takes_at_most_70():
    convolve = numba.njit(FunctionType(convolution.convolve.__code__, vars(convolution)), fastmath=True)  # not cached
    convolve(np.zeros((4, 4, 16), np.int16), np.zeros((16, 8, 16), np.int32))
    (assembly,) = convolve.inspect_asm().values()
    blocks = [instructions(block) for block in re.split(r"^\.?LBB\w+:|^\tb\..*", assembly, flags=re.MULTILINE)]
    inner = max(blocks, key=lambda block: sum(name.startswith("smlal") for name in block))
    assert sum(name.startswith("smlal") for name in inner) == 32  # 4 rows of 16 lanes of pairs, four at a time
    assert len(inner) + 1 <= 70
