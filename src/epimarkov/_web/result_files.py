"""A result as the bytes of its .nc file, which may be a stranger's."""

from __future__ import annotations

import io
from pathlib import Path
from typing import Any

import epimarkov as em
from epimarkov._language.words import Message
from epimarkov._web import limits
from epimarkov._web.uploads import Upload

NETCDF_START = b"\x89HDF"


def content_of(result: Any) -> bytes:
    with Upload("result.nc", b"").on_disk() as path:
        em.save(result, path)
        return path.read_bytes()


def result_in(content: bytes) -> Any:
    from epimarkov._files.netcdf import require_h5py

    require_h5py(Path("result.nc"))
    try:
        _check(content)
        with Upload("result.nc", content).on_disk() as path:
            return em.read_result(path)
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RuntimeError):
        raise em.SettingError(Message("projects.error.damaged"), "unreadable-file") from None


def _check(content: bytes) -> None:
    """HDF5 can link to other files, keep its values in them, and pack a great deal into little."""
    import h5py

    with h5py.File(io.BytesIO(content)) as file:
        names: list[str] = []
        file.visit_links(names.append)
        if not all(isinstance(file.get(name, getlink=True), h5py.HardLink) for name in names):
            raise ValueError
        arrays = [found for name in names if isinstance(found := file[name], h5py.Dataset)]
        if any(array.external or array.is_virtual for array in arrays):
            raise ValueError
        if sum(array.nbytes for array in arrays) > limits.PROJECT_MB * 10**6:
            raise em.LimitError(Message("projects.error.large", most=limits.PROJECT_MB), "too-large")
