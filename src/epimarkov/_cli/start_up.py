"""Keeping the command line quick to start."""

from __future__ import annotations

import sys


def import_xarray_alone() -> None:
    """Spare xarray its import of dask.array, which takes half a second and serves only to test types."""
    if "xarray" in sys.modules or "dask.array" in sys.modules:
        return
    import xarray

    # xarray looks once, on making its first array, and remembers what it found.
    sys.modules["dask.array"] = None  # type: ignore[assignment]
    try:
        xarray.Variable((), 0)
    finally:
        del sys.modules["dask.array"]
