"""NetCDF-4: the one format that gives a result back as it was.

The root's attributes hold the provenance, with `format`, and `result`, which names the kind. A result with
several datasets keeps the others in groups, whose number is `parts`.
"""

from __future__ import annotations

import io
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from epimarkov._errors import Place, SettingError, reason_of
from epimarkov._files.migration import upgraded
from epimarkov._kinds.results import worth_keeping
from epimarkov._language.words import Message, translated, translations
from epimarkov._model.provenance import RESULT_FORMAT

_PACKED = {"zlib": True, "complevel": 1, "shuffle": True}


def require_h5py(path: Path) -> None:
    try:
        import h5py  # noqa: F401
    except ImportError:
        message, hint = Message("files.no_h5py"), Message("files.no_h5py_hint")
        raise SettingError(message, "missing-extra", hint, Place(file=str(path))) from None


def write_netcdf(kind: str, datasets: Sequence[xr.Dataset], path: Path) -> None:
    """The file is made in memory, since HDF5 crashes the process when a disk refuses one of its writes."""
    import h5netcdf

    with h5netcdf.File(memory := io.BytesIO(), "w") as file:
        for k, dataset in enumerate(datasets):
            attrs = worth_keeping(dataset.attrs) | ({} if k else {"result": kind, "parts": len(datasets)})
            if said := translations(dataset.attrs.get("notes", ())):
                attrs["notes_by_language"] = json.dumps(said)
            # NetCDF has no truth values and no integers past 64 bits, so such attributes go as JSON.
            if odd := [name for name, value in attrs.items() if not _storable(value)]:
                attrs["as_json"] = json.dumps({name: attrs.pop(name) for name in odd}, default=str)
            stored = dataset.drop_encoding()
            stored.attrs = attrs
            large = [name for name in stored if stored[name].size > 1000 and stored[name].dtype.kind in "iuf"]
            store = xr.backends.H5NetCDFStore(file.create_group(f"part{k}") if k else file, mode="w")
            stored.dump_to_store(store, encoding=dict.fromkeys(large, _PACKED))
    path.write_bytes(memory.getbuffer())


def read_netcdf(path: Path) -> tuple[str, list[xr.Dataset]]:
    """The kind of result in the file, and its datasets."""
    place = Place(file=str(path))
    require_h5py(path)
    root = _read(path, None)
    kind, parts, version = (
        root.attrs.pop("result", None),
        root.attrs.pop("parts", None),
        root.attrs.get("format"),
    )
    if not (isinstance(kind, str) and isinstance(parts, int) and isinstance(version, int)):
        hint = Message("storage.reading.foreign_hint")
        raise SettingError(Message("storage.reading.foreign"), "unreadable-file", hint, place)
    if version > RESULT_FORMAT:
        message = Message("storage.reading.later", version=version, known=RESULT_FORMAT)
        raise SettingError(message, "unknown-format", Message("storage.reading.later_hint"), place)
    datasets = [root, *(_read(path, f"part{k}") for k in range(1, parts))]
    for dataset in datasets if version == 1 else ():
        dataset.attrs = upgraded(dataset.attrs)
    return kind, datasets


def _read(path: Path, group: str | None) -> xr.Dataset:
    place = Place(file=str(path))
    try:
        path.open("rb").close()
    except (OSError, ValueError) as error:
        reason = reason_of(error)
        raise SettingError(
            Message("storage.reading.unread", reason=reason),
            "unreadable-file",
            Message("storage.reading.path_hint"),
            place,
        ) from None
    dates = xr.coders.CFDatetimeCoder(time_unit="s")
    try:
        dataset = xr.load_dataset(
            path, engine="h5netcdf", group=group, decode_times=dates, decode_timedelta=False
        )
    except (OSError, ValueError, KeyError, RuntimeError):
        hint = Message("storage.reading.no_netcdf_hint")
        raise SettingError(Message("storage.reading.no_netcdf"), "unreadable-file", hint, place) from None
    holders: list[xr.Dataset | xr.Variable] = [dataset, *dataset.variables.values()]
    for holder in holders:
        holder.attrs = {
            name: v.item() if isinstance(v, np.generic) else v for name, v in holder.attrs.items()
        }
    dataset.attrs |= json.loads(dataset.attrs.pop("as_json", "{}"))
    if said := json.loads(dataset.attrs.pop("notes_by_language", "{}")):
        dataset.attrs["notes"] = [translated(note, said) for note in dataset.attrs["notes"]]
    return dataset.drop_encoding()


def _storable(value: Any) -> bool:
    if isinstance(value, int):
        return not isinstance(value, bool) and abs(value) < 2**63
    return isinstance(value, float | np.number) or (isinstance(value, str) and "\0" not in value)
