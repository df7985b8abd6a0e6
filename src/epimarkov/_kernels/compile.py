"""The project's ways to compile with Numba: all cached on disk, and none with fast-math."""

from __future__ import annotations

import functools
import hashlib
import importlib.abc
import importlib.util
import sys
import threading
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numba
from numba.core.ccallback import CFunc

from epimarkov._kernels.cache import DiskCache, write_entry

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_generating = threading.Lock()


def _cached(function: Callable[..., Any], **options: Any) -> Any:
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    dispatcher._cache = DiskCache(function)
    return dispatcher


def jit(function: Callable[..., Any]) -> Any:
    """A compiled function that may allocate arrays. It releases the interpreter's lock."""
    return _cached(function, nogil=True)


def kernel(function: Callable[..., Any]) -> Any:
    """Like `jit`, but it cannot allocate, so passing arrays around costs no reference counting."""
    return _cached(function, nogil=True, _nrt=False)


def part(function: Callable[..., Any]) -> Any:
    """A piece of a kernel. It is inlined where it is used, and Python must never call it."""
    return _cached(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


def subroutine(function: Callable[..., Any]) -> Any:
    """Like `part`, but too large to be worth inlining."""
    return _cached(function, _nrt=False, no_cpython_wrapper=True)


class _SourceInMemory(importlib.abc.SourceLoader):
    def __init__(self, source: str) -> None:
        self.source = source

    def get_data(self, path: str) -> bytes:
        return self.source.encode()

    def get_filename(self, name: str) -> str:
        return f"{name}.py"


def generated(source: str, signature: Any) -> Any:
    """The function `main` of generated source, as machine code that a kernel calls by its `address`."""
    with _generating:
        return _compile(source, signature)


@functools.cache
def _compile(source: str, signature: Any) -> Any:
    digest = hashlib.sha256(source.encode()).hexdigest()[:24]
    module = _import(f"epimarkov_kernel_{digest}", source)
    options = {"error_model": "numpy", "_nrt": False}
    compiled: Any = CFunc(module.main, (signature.args, signature.return_type), {}, options)
    compiled._cache = DiskCache(module.main)
    compiled.compile()
    if not compiled.cache_hits:
        write_entry(f"kernel_{digest}.py", source.encode())  # For people to read; it is never loaded.
    return compiled


def _import(name: str, source: str) -> ModuleType:
    loader = _SourceInMemory(source)
    spec = importlib.util.spec_from_loader(name, loader)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    loader.exec_module(module)
    return module
