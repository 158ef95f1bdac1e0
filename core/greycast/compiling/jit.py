"""How functions are compiled.

`kernel` marks a function that Python calls. `inner` and `inline` mark functions that kernels
call; from Python they run as the plain functions that they are.

Compiled code counts no references and so cannot allocate, unless it is marked `allocating`:
counting the arrays of a named tuple on every call costs more than a forecast does.

From Python, a named tuple takes several times as long to pass as its arrays one by one. So the
kernels that run for every small fetch take plain arrays, or are called through `direct`.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core.ccallback import CFunc
from numba.core.sigutils import normalize_signature
from numba.extending import register_jitable
from numpy.typing import NDArray

from greycast.compiling.cache import KernelCache
from greycast.compiling.linking import HelperCompiler

Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Ints: TypeAlias = NDArray[np.int64]
Bytes: TypeAlias = NDArray[np.uint8]
Records: TypeAlias = NDArray[Any]
Record: TypeAlias = Any  # one element of a structured array; compiled code reads fields by name

# A 32-bit field or a constant as a plain integer, so that what it is passed to compiles only once.
wide = cast(Callable[[Any], int], np.int64)

F = TypeVar("F", bound=Callable[..., Any])

# Division by zero gives inf or NaN, which the guards look for, instead of raising.
_OPTIONS = {"error_model": "numpy"}


def kernel(function: F) -> F:
    """Compile on first call, and keep the result on disk."""
    compiled = numba.njit(no_cfunc_wrapper=True, _nrt=False, **_OPTIONS)(function)
    compiled._cache = KernelCache(function)
    return cast(F, compiled)


def inner(function: F) -> F:
    return cast(F, _register(function, _nrt=False))


def inline(function: F) -> F:
    """An `inner` function on the hot path, where passing its arguments would show."""
    return cast(F, _register(function, _nrt=False, forceinline=True))


def view(function: F) -> F:
    """An `inner` function that returns a slice of an array, which only pasted-in code may do."""
    return cast(F, register_jitable(inline="always", _nrt=True)(function))


def allocating(function: F) -> F:
    """An `inner` function that may create arrays."""
    return cast(F, _register(function, _nrt=True))


@functools.cache
def callback(function: Callable[..., Any], signature: Any, *, allocates: bool) -> Any:
    """Compile `function` on its own, so that a kernel can call it by its `.address`."""
    options = {"_nrt": allocates, **_OPTIONS}
    compiled = CFunc(function, normalize_signature(signature), {}, options)
    compiled._cache = KernelCache(function)
    compiled.compile()
    return compiled


def _register(function: Callable[..., Any], **options: bool) -> Any:
    return register_jitable(
        no_cfunc_wrapper=True, pipeline_class=HelperCompiler, **options, **_OPTIONS
    )(function)
