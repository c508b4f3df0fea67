"""How the kernel's functions are compiled, and where the compiled code is kept."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic
from platformdirs import user_cache_path

F = TypeVar("F", bound=Callable[..., Any])

# NumPy's error model makes a division by zero NaN, not an exception.
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def exact(function: F) -> F:
    """Compile with every operation in the order written."""
    return cast(F, numba.njit(fastmath=False, **_OPTIONS)(function))


def summing(function: F) -> F:
    """Compile with sums free to be reordered, so that they use vector instructions."""
    return cast(F, numba.njit(fastmath={"reassoc"}, **_OPTIONS)(function))


def cached(function: F) -> F:
    """Compile once for an installation, into the user's cache unless NUMBA_CACHE_DIR is set."""
    chosen = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = chosen or str(user_cache_path("rtbci", appauthor=False))
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # No folder can be written to, so each process compiles.
        return exact(function)
    finally:
        numba.config.CACHE_DIR = chosen


def _popcount(_context: Any, _word: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return numba.int64(numba.uint64), generate


popcount: Callable[[Any], int] = intrinsic(_popcount)
"""The number of set bits in a word, as one instruction. Only compiled code can call it."""
