"""Machine code in a form that can be kept, and loaded again with llvmlite alone."""

import ctypes
from dataclasses import dataclass
from functools import cache, cached_property
from pkgutil import resolve_name
from typing import Any

from llvmlite import binding as llvm

_SCIPY = "scipy."
_OF_A_DOUBLE = b"double (double, int __pyx_skip_dispatch)"


@dataclass(frozen=True)
class Code:
    """An object file with a function `entry`, and the names of the functions that it calls."""

    content: bytes
    calls: tuple[str, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return Code, (self.content, self.calls)

    @cached_property
    def _engine(self) -> Any:
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
        for name in self.calls:  # LLVM would end the process over one that it cannot find.
            if name.startswith(_SCIPY):
                llvm.add_symbol(name, _in_scipy(name.removeprefix(_SCIPY)))
            elif name.startswith("salmon_bayes."):
                llvm.add_symbol(name, resolve_name(name)())
            if not llvm.address_of_symbol(name):
                raise LookupError(f"there is no C function {name}")
        engine.add_object_file(llvm.ObjectFileRef.from_data(self.content))
        engine.finalize_object()
        return engine

    @property
    def address(self) -> int:
        """Where C can call the code."""
        return int(self._engine.get_function_address("entry"))


@cache
def processor() -> tuple[str, str, str]:
    """Name the system, the processor and its features."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), _features()


def _features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:
        return ""


def _machine(level: int = 2) -> Any:
    system, name, features = processor()
    return llvm.Target.from_triple(system).create_target_machine(name, features, level, jit=True)


def assemble(*sources: str, level: int = 2) -> Code:
    """Link modules of LLVM's language, optimise them without fast-math, and make machine code."""
    machine = _machine(level)
    (module, *others) = map(llvm.parse_assembly, sources)
    module.triple = processor()[0]
    module.data_layout = str(machine.target_data)
    for other in others:
        other.triple = module.triple
        other.data_layout = module.data_layout
        module.link_in(other)
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(level)
    tuning.loop_vectorization = tuning.loop_unrolling = tuning.slp_vectorization = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    outside = [f.name for f in module.functions if f.is_declaration]
    return Code(machine.emit_object(module), tuple(n for n in outside if not n.startswith("llvm.")))


def _in_scipy(name: str) -> int:
    """Find a special function of one real number, among those that SciPy offers to Cython."""
    from scipy.special import cython_special

    is_valid = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.py_object, ctypes.c_char_p)
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    for key, capsule in vars(cython_special)["__pyx_capi__"].items():
        if key.removeprefix("__pyx_fuse_").lstrip("01_") == name and is_valid(
            ("PyCapsule_IsValid", ctypes.pythonapi)
        )(capsule, _OF_A_DOUBLE):
            return int(pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, _OF_A_DOUBLE))
    raise LookupError(f"SciPy has no {name} for Cython")
