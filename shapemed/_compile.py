"""The one decorator that compiles kernels, and their cache on disk."""

import hashlib
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use: serial, without the GIL, and with IEEE arithmetic."""
    return _compile(function)


def vector_kernel(function: Function) -> Function:
    """Like `kernel`, but sums may be reordered, which lets their loops use SIMD. NaN and infinity still hold."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz", "arcp"})


def _compile(function: Function, **options: Any) -> Function:
    options.update(nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    # numba fixes a function's cache folder as it is decorated, so the user's setting can be put back at once.
    users_folder = numba.config.CACHE_DIR
    try:
        numba.config.CACHE_DIR = str(_cache_root(users_folder) / _fingerprint(function.__module__))
        return cast(Function, numba.njit(cache=True, **options)(function))
    except (OSError, RuntimeError):  # no folder is writable
        return cast(Function, numba.njit(**options)(function))
    finally:
        numba.config.CACHE_DIR = users_folder


def _cache_root(users_folder: str) -> Path:
    folder = users_folder or os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(folder or Path.home() / ".cache") / "shapemed"


@cache
def _fingerprint(module_name: str) -> str:
    """Hash of a module's source and of every module that it imports kernels from.

    numba watches only the caller's file, and would go on running the old code of a callee that has changed.
    """
    module = sys.modules[module_name]
    callees = {value.__module__ for value in vars(module).values() if is_jitted(value)} - {module_name}
    digest = hashlib.sha256(Path(__file__).read_bytes() + Path(str(module.__file__)).read_bytes())
    for callee in sorted(callees):
        digest.update(_fingerprint(callee).encode())
    return digest.hexdigest()[:16]
