"""LLVM IR to callable machine code for this processor, through a cache on disk."""

import contextlib
import hashlib
import os
from functools import cache, lru_cache
from pathlib import Path

import llvmlite.binding as llvm

from rpnn.disk import cache_folder, drafting

# Past so many lines of IR in one function or in all, optimising takes many seconds, for code at
# most twice as fast.
_MAX_OPTIMISED_FUNCTION, _MAX_OPTIMISED_LINES = 40_000, 200_000


class MachineCode:
    """Loaded object code, which lives as long as this object."""

    def __init__(self, object_code: bytes) -> None:
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine(0))
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(object_code))
        self._engine.finalize_object()

    def address(self, function: str) -> int:
        return self._engine.get_function_address(function)


@lru_cache(maxsize=32)
def load(ir: str) -> MachineCode:
    key = hashlib.sha256(f"{llvm.llvm_version_info}{_host()}{ir}".encode()).hexdigest()
    path = cache_folder() / "problems-v1" / f"{key}.bin"
    object_code = _read(path)
    if object_code is None:
        object_code = _compile(ir)
        _write(path, object_code)
    return MachineCode(object_code)


def processor_generation() -> str:
    """LLVM's name for it, such as `znver4`."""
    return _host()[1]


@cache
def _host() -> tuple[str, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system
        features = ""
    # Numba's settings hold for the equations too, so that all code can target one processor.
    name = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
    features = os.environ.get("NUMBA_CPU_FEATURES", "" if name == "generic" else features)
    return llvm.get_process_triple(), name, features


def _target_machine(level: int) -> llvm.TargetMachine:
    triple, cpu, features = _host()
    return llvm.Target.from_triple(triple).create_target_machine(cpu, features, level, jit=True)


def _compile(ir: str) -> bytes:
    """The IR has no repeated or misplaced work, so LLVM's back end is all that runs."""
    lines = [function.count("\n") for function in ir.split("\ndefine ")]
    is_short = max(lines) <= _MAX_OPTIMISED_FUNCTION and sum(lines) <= _MAX_OPTIMISED_LINES
    machine = _target_machine(2 if is_short else 0)
    with llvm.create_context() as context, llvm.parse_assembly(ir, context) as module:
        module.triple = machine.triple
        module.data_layout = str(machine.target_data)
        module.verify()
        return machine.emit_object(module)


def _read(path: Path) -> bytes | None:
    """A damaged file would crash the process, so each one starts with a checksum."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, object_code = stored[:32], stored[32:]
    return object_code if hashlib.sha256(object_code).digest() == checksum else None


def _write(path: Path, object_code: bytes) -> None:
    """Without a writable cache, the next process merely compiles again."""
    with contextlib.suppress(OSError), drafting(path) as draft:
        draft.write_bytes(hashlib.sha256(object_code).digest() + object_code)
