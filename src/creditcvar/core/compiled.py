"""Kernels: functions that Numba compiles once per machine, and loads from its cache on import.

Numba notices a change to a kernel's own file only, and after a failed write it can take old code
for new. So its cache goes in a folder named for that file, for the others whose functions it may
inline, and for the machine. A kernel takes no constant from another module.
"""

import hashlib
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, get_args

import numba
import numpy as np
from numba import types
from numba.core.caching import UserProvidedCacheLocator
from numba.core.registry import cpu_target
from numba.extending import intrinsic, is_jitted

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.errors import InputError

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but creditcvar's kernels run only when compiled. Unset it."
    )


def _array(element: Any, *, readonly: bool) -> Any:
    return types.Array(element, 1, "C", readonly=readonly)


# A kernel's annotations are its signature. Arrays are flat and contiguous.
Reals = Annotated[Floats, _array(types.float64, readonly=True)]
Singles = Annotated[Any, _array(types.float32, readonly=True)]
Int32s = Annotated[Integers, _array(types.int32, readonly=True)]
Int64s = Annotated[Integers, _array(types.int64, readonly=True)]
WrittenReals = Annotated[Floats, _array(types.float64, readonly=False)]
WrittenSingles = Annotated[Any, _array(types.float32, readonly=False)]
WrittenInt32s = Annotated[Integers, _array(types.int32, readonly=False)]
WrittenInt64s = Annotated[Integers, _array(types.int64, readonly=False)]
Generator = Annotated[np.random.Generator, numba.typeof(np.random.default_rng())]
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}

# No value is ever NaN, and nothing is divided by zero.
inlined: Callable[..., Any] = numba.njit(
    forceinline=True, error_model="numpy", fastmath={"nnan", "nsz"}
)


def _pointer(_: Any, array: Any) -> Any:
    """Turn a kernel's array argument into a raw pointer.

    It is indexed with no test for a negative index and no counting of references, which together
    take a quarter of the simulator's time.
    """

    def data(context: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    return types.CPointer(array.dtype)(array), data


pointer: Any = intrinsic(_pointer)


def _cache_folder() -> str:
    """Choose the cache's folder: never inside the package, which is where Numba would put it."""
    if chosen := os.environ.get("CREDITCVAR_CACHE") or os.environ.get("NUMBA_CACHE_DIR"):
        return chosen
    home = os.path.expanduser("~")  # noqa: PTH111 (Path.home can raise)
    return str(Path(os.environ.get("XDG_CACHE_HOME") or Path(home, ".cache"), "creditcvar"))


class CacheLocator(UserProvidedCacheLocator):
    """Keeps Numba to the chosen folder. If it cannot write there, it would use the package's."""

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> Any:
        """Locate a function's cache, even one that can only be read."""
        return cls(py_func, py_file)


def _code_digest(function: Callable[..., Any]) -> str:
    """Hash all that decides a kernel's machine code: its sources, the compiler and the CPU."""
    functions = [function]
    for one in functions:
        helpers = (value.py_func for value in one.__globals__.values() if is_jitted(value))
        functions += [helper for helper in helpers if helper not in functions]
    sources = (Path(f).read_bytes() for f in sorted({__file__, *map(inspect.getfile, functions)}))
    machine = numba.__version__, cpu_target.target_context.codegen().magic_tuple()
    return hashlib.sha256(b"".join([repr(machine).encode(), *sources])).hexdigest()[:16]


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function for the types that its annotations give, or load it from the cache.

    A cache that is damaged, or cannot be written, costs a compilation and nothing else.
    """
    hints = [parameter.annotation for parameter in inspect.signature(function).parameters.values()]
    signature = tuple(_SCALARS.get(hint) or get_args(hint)[1] for hint in hints)
    options: dict[str, Any] = {"error_model": "numpy", "nogil": True}
    config: Any = numba.config
    folder, callers = Path(_cache_folder()), (config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        config.CACHE_DIR = str(folder / _code_digest(function))
        config.CACHE_LOCATOR_CLASSES = f"{__name__}.{CacheLocator.__name__}"
        cached = numba.njit(cache=True, **options)(function)
        try:
            cached.compile(signature)
        except Exception:
            if not cached.signatures:  # else it was compiled, and only saving it failed
                cached.recompile()  # empties the cache
                cached.compile(signature)
    except (OSError, RuntimeError):
        return numba.njit(signature, **options)(function)
    finally:
        config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = callers
    cached.disable_compile()
    return cached
