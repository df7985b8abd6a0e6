"""Choosing a format by a file's suffix."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from epimarkov._errors import Place, SettingError
from epimarkov._files.csv_text import write_csv
from epimarkov._files.kinds import KINDS, Kind
from epimarkov._files.netcdf import read_netcdf, write_netcdf
from epimarkov._files.whole import as_path, check_writable, written_whole
from epimarkov._files.workbook import check_fits, write_workbook
from epimarkov._model.settings import Progress

# What each format needs of a kind.
_NEEDS = {
    ".csv": "tables",
    ".xlsx": "tables",
    ".nc": "datasets",
    ".json": "document",
    ".html": "report",
    ".png": "figure",
    ".svg": "figure",
    ".pdf": "figure",
    ".toml": "toml",
    ".xml": "sbml",
    ".sbml": "sbml",
}


def check_target(path: Any, kind_name: str, rows: int = 0) -> Path:
    """Refuse, before any work, a file that a result of this kind and length could not be saved to."""
    target, kind = as_path(path), next(kind for kind in KINDS if kind.name == kind_name)
    suffixes = [suffix for suffix, need in _NEEDS.items() if getattr(kind, need)]
    if target.suffix.lower() not in suffixes:
        hint = f"end the name with {', '.join(suffixes[:-1])} or {suffixes[-1]}"
        hint += "; for a picture, use plot" if _NEEDS.get(target.suffix.lower()) == "figure" else ""
        what = {"paths": "paths", "analysis": "an analysis"}.get(kind.name, f"a {kind.name}")
        message = f"{what} cannot be saved as {target.suffix or 'a file without a suffix'}"
        raise SettingError(message, "unknown-format", hint, Place(file=str(target)))
    if target.suffix.lower() == ".xlsx":
        check_fits(rows)
    check_writable(target)
    return target


def save_result(
    result: Any, path: Any, progress: Progress | None = None, report: Callable[[Any], str] | None = None
) -> Path:
    """`report` gives the HTML of a result, and is needed for that format alone."""
    kind: Any = _kind_of(result)
    target = check_target(path, kind.name)
    suffix, progress = target.suffix.lower(), progress or (lambda _: None)
    make: Any = report if suffix == ".html" else getattr(kind, _NEEDS[suffix])
    content = make(result)
    with written_whole(target) as draft:
        if suffix == ".csv":
            write_csv(next(iter(content.values())), draft, progress)
        elif suffix == ".xlsx":
            write_workbook(content, getattr(result, "attrs", {}), draft, progress)
        elif suffix == ".nc":
            write_netcdf(kind.name, content, draft)
        elif suffix == ".json":
            draft.write_text(json.dumps(content, allow_nan=False) + "\n", encoding="ascii")
        elif isinstance(content, str):
            draft.write_text(content, encoding="utf-8")
        else:
            _write_figure(content, draft, suffix[1:])
    return target


def load_result(path: Any) -> Any:
    source = as_path(path)
    name, datasets = read_netcdf(source)
    restore = next((kind.restore for kind in KINDS if kind.name == name), None)
    if restore is None:
        message = f"this version cannot read a result of the kind {name!r}"
        raise SettingError(message, "unknown-format", "upgrade epimarkov", Place(file=str(source)))
    return restore(datasets)


def _kind_of(result: Any) -> Kind:
    for kind in KINDS:
        if kind.holds(result):
            return kind
    hint = "give the result first, then the path" if isinstance(result, str | Path) else None
    hint = hint or "save takes: " + ", ".join(kind.name for kind in KINDS)
    raise SettingError(f"a {type(result).__name__} cannot be saved", "bad-setting", hint)


def _write_figure(figure: Any, path: Path, form: str) -> None:
    import matplotlib

    # Journals refuse Type 3 fonts. With no date and a fixed salt, the same figure gives the same bytes.
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(form)
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "epimarkov", "svg.fonttype": "none"}):
        figure.savefig(path, format=form, dpi=300, metadata=undated)
