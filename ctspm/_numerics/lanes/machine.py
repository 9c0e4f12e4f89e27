"""Compiling LLVM's assembly language for this processor, and loading the result."""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from ctspm._numerics.lanes.assembly import WIDTH

Kernel = Callable[[int, int], None]

_engines: list[Any] = []
"""An engine owns the memory of its code, which must last as long as the process."""


@cache
def processor() -> tuple[str, str]:
    """LLVM's name for this processor, and the instructions that the system allows on it."""
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # on some systems LLVM knows only the name
        features = ""
    return llvm.get_host_cpu_name(), features


def identity() -> tuple[str, ...]:
    """What compiled code depends on, besides its text."""
    return llvmlite.__version__, llvm.get_process_triple(), *processor()


def width() -> int:
    """The number of lanes that pays on this processor."""
    return 8 if "+avx512f" in processor()[1].split(",") else 4


def _target() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(*processor(), opt=2, jit=True)


def module_of(text: str, lanes: int) -> Any:
    """The text as a module for this number of lanes, without the instructions that nothing uses."""
    module = llvm.parse_assembly(text.replace(WIDTH, str(lanes)))
    module.verify()
    passes = llvm.create_new_module_pass_manager()
    passes.add_aggressive_dce_pass()
    passes.run(module, llvm.create_pass_builder(_target(), llvm.create_pipeline_tuning_options()))
    return module


def compile_text(text: str, lanes: int) -> bytes:
    """An object file. It calls no library."""
    target, module = _target(), module_of(text, lanes)
    module.triple, module.data_layout = target.triple, str(target.target_data)
    return bytes(target.emit_object(module))


def load(code: bytes, lanes: int) -> Kernel:
    """The function in an object file. A call to it releases Python's interpreter lock."""
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    if not (address := engine.get_function_address(f"lanes{lanes}")):
        raise LookupError("the object file lacks its function")
    _engines.append(engine)
    return ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64)(address)
