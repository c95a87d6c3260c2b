"""From LLVM's instructions to a function in this process.

numba is left out of this: it takes a quarter of a second to start, and most conversions need nothing else of it.
"""

import ctypes
import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from threading import RLock
from typing import NamedTuple

import llvmlite
from llvmlite import binding, ir

from emdm.simd.cache import compiling_starts, load, store

I64 = ir.IntType(64)
SIGNATURE = ir.FunctionType(ir.VoidType(), [I64] * 5)  # every function takes an address and four numbers

_C_FUNCTION = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 5)
_GENERATORS = "native", "vectors", "codegen", "pointwise", "calls", "blocks", "jit"  # they decide on the instructions

_loading = RLock()


class Native(NamedTuple):
    address: int
    call: Callable[[int, int, int, int, int], None]  # it releases the GIL


def native(name: str, facts: object, emit: Callable[..., None]) -> Native:
    """The function whose body is written by `emit(builder, *arguments)`. That may depend on the `facts` alone."""
    symbol = f"{name}_{hashlib.sha256(repr(facts).encode() + toolchain()).hexdigest()[:16]}"
    with _loading:
        engine = _engine()
        if not engine.get_function_address(symbol):
            code = load(f"{symbol}.o") or store(f"{symbol}.o", _compiled(symbol, emit))
            engine.add_object_file(binding.ObjectFileRef.from_data(code))
            engine.finalize_object()
        address = engine.get_function_address(symbol)
    return Native(address, _C_FUNCTION(address))


@contextmanager
def counting(builder: ir.IRBuilder, start: ir.Value, stop: ir.Value, step: int = 1) -> Iterator[ir.Value]:
    """What is emitted inside runs for each number in `range(start, stop, step)`."""
    before, (test, body, after) = builder.block, (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    number = builder.phi(I64)
    number.add_incoming(start, before)
    builder.cbranch(builder.icmp_signed("<", number, stop), body, after)
    builder.position_at_end(body)
    yield number
    number.add_incoming(builder.add(number, I64(step), flags=["nsw"]), builder.block)
    builder.branch(test)
    builder.position_at_end(after)


def is_arm() -> bool:
    """Every 64-bit ARM has NEON, though LLVM does not list it as a feature on every system."""
    return binding.get_process_triple().startswith(("aarch64", "arm64"))


def has_feature(name: str) -> bool:
    """Whether the processor that is compiled for has those instructions."""
    return f"+{name}" in _processor()[1].split(",")


@cache
def _processor() -> tuple[str, str]:
    """Its name and features: this machine's, unless numba is told to compile for another."""
    name, features = (os.environ.get(f"NUMBA_CPU_{word}") for word in ("NAME", "FEATURES"))
    if features is None:
        try:
            features = "" if name == "generic" else binding.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot tell on every system
            features = ""
    return name or binding.get_host_cpu_name(), features


@cache
def toolchain() -> bytes:
    """A digest of what turns any loop into machine code here."""
    sources = b"".join(Path(__file__).with_name(f"{module}.py").read_bytes() for module in _GENERATORS)
    return hashlib.sha256(
        repr((llvmlite.__version__, binding.get_process_triple(), _processor())).encode() + sources
    ).digest()


def _machine() -> binding.TargetMachine:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"
    level = 2 if is_arm() else 3  # at 3, ARM's back end fuses other multiplications and additions than x86's does
    return target.create_target_machine(*_processor(), opt=level, reloc=relocation, jit=True)


@cache
def _engine() -> binding.ExecutionEngine:
    return binding.create_mcjit_compiler(binding.parse_assembly(""), _machine())


def _compiled(symbol: str, emit: Callable[..., None]) -> bytes:
    compiling_starts()
    machine, source = _machine(), ir.Module()
    source.triple, source.data_layout = machine.triple, str(machine.target_data)
    function = ir.Function(source, SIGNATURE, symbol)
    emit(builder := ir.IRBuilder(function.append_basic_block()), *function.args)
    builder.ret_void()

    module, tuning = binding.parse_assembly(str(source)), binding.create_pipeline_tuning_options(speed_level=3)
    module.verify()
    passes = binding.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    return machine.emit_object(module)
