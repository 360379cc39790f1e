"""The kernel as machine code: compiled once per machine, then loaded without importing Numba.

Numba's own cache still costs each process its import and start-up, several times the work of a
typical simulation job. So the object code is kept, and later processes link it with llvmlite alone.
"""

import ctypes
import hashlib
import inspect
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numpy as np

from creditcvar.atomic import replacing

_INTEGERS = ("sectors", "buckets", "weighted", "scenarios")
_REALS = ("level", "keep_above", "keep_slope", "keep_floor")
_INT32_ARRAYS = ("obligor", "bucket", "counts", "defaults")
_INT64_ARRAYS = ("start", "sector", "progress")
_C_LIBRARY = {"erfc", "expm1", "log"}
_SYMBOL = "draw_defaults"


class Kernel:
    """Calls `kernel.draw_defaults` with its arguments by name."""

    def __init__(self, address: int, parameters: list[str], owner: object) -> None:
        self._owner = owner  # the machine code lives as long as this does
        self._parameters = parameters
        kinds = [_scalar_type(name) or ctypes.c_void_p for name in parameters]
        self._function: Callable[..., None] = ctypes.CFUNCTYPE(None, *kinds)(address)

    def bind(self, **arguments: Any) -> Callable[[], None]:
        """A call that can be repeated cheaply, and that keeps its arrays alive."""
        values = [_argument(name, arguments[name]) for name in self._parameters]
        return lambda _held=arguments: self._function(*values)  # type: ignore[misc]


def _scalar_type(name: str) -> Any:
    return ctypes.c_int64 if name in _INTEGERS else ctypes.c_double if name in _REALS else None


def _element_type(name: str) -> str:
    return "int32" if name in _INT32_ARRAYS else "int64" if name in _INT64_ARRAYS else "float64"


def _argument(name: str, value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype != _element_type(name) or not value.flags.c_contiguous:
        raise TypeError(f"{name} must be a contiguous array of {_element_type(name)}")
    return value.ctypes.data


def cache_folders() -> list[Path]:
    """Where machine code may be kept: the user's cache, or else the workflow's working folder."""
    if chosen := os.environ.get("CREDITCVAR_CACHE"):
        return [Path(chosen)]
    folders = []
    with suppress(RuntimeError):  # an account without a home
        folders.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"))
    if Path(".snakemake").is_dir():
        folders.append(Path(".snakemake"))
    return [folder / "creditcvar" for folder in folders]


def _host_features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot tell on some platforms
        return ""


def _target_machine() -> Any:
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(
        cpu=llvm.get_host_cpu_name(), features=_host_features(), opt=3, jit=True
    )


def _cache_name() -> str:
    sources = [Path(__file__).with_name(f"{name}.py") for name in ("kernel", "tables", "native")]
    host = [llvmlite.__version__, llvm.get_process_triple(), llvm.get_host_cpu_name()]
    parts = [*(path.read_bytes() for path in sources), " ".join([*host, _host_features()]).encode()]
    return f"kernel-{hashlib.sha256(b''.join(parts)).hexdigest()[:20]}.bin"


def _compile() -> tuple[Any, list[str]]:
    from numba import cfunc, types

    from creditcvar.scenarios.kernel import draw_defaults

    parameters = list(inspect.signature(draw_defaults).parameters)
    scalars = {ctypes.c_int64: types.int64, ctypes.c_double: types.float64}
    kinds = [
        scalars.get(_scalar_type(name)) or types.CPointer(getattr(types, _element_type(name)))
        for name in parameters
    ]
    return cfunc(types.void(*kinds), error_model="numpy")(draw_defaults), parameters


def _object_code(compiled: Any) -> bytes | None:
    """Self-contained object code, or None if Numba's output would need its run-time library."""
    module = llvm.parse_assembly(compiled.inspect_llvm())
    module.get_function(compiled.native_name).name = _SYMBOL
    # The kernel cannot fail, so Numba's error reporting is dead code once all else is private.
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != _SYMBOL:
            value.linkage = "internal"
    machine = _target_machine()
    passes = llvm.create_new_module_pass_manager()
    passes.add_ipsccp_pass()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    needs = {f.name for f in module.functions if f.is_declaration and "llvm." not in f.name}
    return bytes(machine.emit_object(module)) if needs <= _C_LIBRARY else None


def _link(content: bytes) -> Kernel:
    names, code = content.split(b"\n", 1)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return Kernel(engine.get_function_address(_SYMBOL), names.decode().split(), engine)


@cache
def load_kernel() -> Kernel:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    paths = [folder / _cache_name() for folder in cache_folders()]
    for path in paths:
        with suppress(OSError):
            stored = path.read_bytes()
            if hashlib.sha256(stored[32:]).digest() == stored[:32]:
                return _link(stored[32:])

    compiled, parameters = _compile()
    if code := _object_code(compiled):
        content = " ".join(parameters).encode() + b"\n" + code
        for path in paths:
            with suppress(OSError):
                path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                with replacing(path) as draft:
                    draft.write_bytes(hashlib.sha256(content).digest() + content)
                break
    return Kernel(compiled.address, parameters, compiled)
