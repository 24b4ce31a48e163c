"""The decorator for numba kernels: no GIL, and a disk cache that is never stale or required."""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit, types
from numba.core.caching import FunctionCache
from numba.core.ccallback import CFunc

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_OWN_IMPORT = re.compile(rb"^from orienteering_planner\.([\w.]+) import", re.MULTILINE)


@cache
def source_digest(source: Path) -> str:
    """A hash of one source file and of all that it imports from this package."""
    if not source.is_file():
        return ""
    text = source.read_bytes()
    imported = (
        _PACKAGE / (m.decode().replace(".", "/") + ".py") for m in _OWN_IMPORT.findall(text)
    )
    return hashlib.sha256(text + "".join(map(source_digest, imported)).encode()).hexdigest()


class _ImportAwareCache(FunctionCache):
    """numba's own cache keeps old machine code when a callee in another file changes."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        digest = source_digest(Path(self._py_func.__code__.co_filename))
        return (*super()._index_key(sig, codegen), digest)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk costs only the next start-up
            super().save_overload(sig, data)


def _compile(function: Function, **options: Any) -> Any:
    # Without reference counting (_nrt) a kernel cannot allocate; passing arrays becomes free.
    return njit(nogil=True, error_model="numpy", _nrt=False, **options)(function)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It works in arrays that the caller provides."""
    dispatcher = _compile(function)
    with suppress(RuntimeError, OSError):  # nowhere to write: compile on every start
        dispatcher._cache = _ImportAwareCache(function)
    return cast(Function, dispatcher)


def _widened(argument: Any) -> Any:
    plain = types.unliteral(argument)
    return types.int64 if isinstance(plain, types.Integer) and plain.bitwidth < 64 else plain


def _compile_inner(function: Function, forceinline: bool) -> Function:
    dispatcher = _compile(
        function, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=forceinline
    )
    # numba would compile one copy for every integer width and every constant that callers pass.
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: resolve(tuple(map(_widened, args)), kws)
    return cast(Function, dispatcher)


def subkernel(function: Function) -> Function:
    """Compile a function that only kernels call. Calling it from Python would crash."""
    return _compile_inner(function, forceinline=False)


def inlined(function: Function) -> Function:
    """A subkernel that is always merged into its callers, for the innermost loops."""
    return _compile_inner(function, forceinline=True)


def callback(function: Callable[..., Any], signature: Any) -> Any:
    """Compile a function that kernels call through its ``address``. Keep the result alive."""
    options = {"error_model": "numpy", "_nrt": False}
    compiled = CFunc(function, (signature.args, signature.return_type), {}, options)
    with suppress(RuntimeError, OSError):
        compiled._cache = _ImportAwareCache(function)
    compiled.compile()
    return compiled
