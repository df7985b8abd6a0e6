"""Choosing a format by a file's suffix."""

from __future__ import annotations

import contextlib
import io
import json
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from epimarkov._errors import Place, SettingError
from epimarkov._files.whole import as_path, check_writable, written_whole
from epimarkov._kinds.kind import Kind
from epimarkov._kinds.results import part_for, words_for, worth_keeping
from epimarkov._kinds.table import KINDS
from epimarkov._language.words import Message, Text
from epimarkov._model.settings import Progress
from epimarkov._sources import note_input

# From a result and its target to the content of that file and of any beside it, by name.
Report = Callable[[Any, Path], dict[str, bytes]]


class Sheets(NamedTuple):
    """A workbook's tables, of which a CSV file gets the first, and what its last sheet says of the result."""

    tables: Mapping[str, Any]
    about: Mapping[str, Any]
    about_name: str = "provenance"
    decimal_comma: bool = False


def _for_programs(result: Any, kind: Kind) -> Sheets:
    assert kind.tables is not None
    return Sheets(kind.tables(result), worth_keeping(result.attrs))


class _Job(NamedTuple):
    result: Any
    draft: Path
    target: Path
    progress: Progress
    report: Report | None
    sheets: Callable[[], Sheets]


class _Format(NamedTuple):
    """The part of a kind that a format needs, and how it writes a result with that part."""

    part: Callable[[Kind], Any]
    write: Callable[[Any, _Job], None]


def check_target(path: Any, kind_name: str, rows: int = 0) -> Path:
    """Refuse, before any work, a file that a result of this kind and length could not be saved to."""
    target, kind = as_path(path), KINDS[kind_name]
    _check_format(target, kind, rows)
    check_writable(target, kind.name)
    return target


def _check_format(target: Path, kind: Kind, rows: int = 0) -> None:
    suffix, (*others, last) = target.suffix.lower(), _suffixes(kind)
    if suffix not in (*others, last):
        drawn = kind.figure and suffix in _suffixes(KINDS["figure"])
        hint = Message("kinds.end_or_plot" if drawn else "kinds.end_with", others=others, last=last)
        message = Message("kinds.not_as", what=kind.words, suffix=target.suffix or Text("kinds.no_suffix"))
        raise SettingError(message, "unknown-format", hint, Place(file=str(target)))
    if suffix == ".xlsx":
        from epimarkov._files.workbook import check_fits

        check_fits(rows)
    if suffix == ".nc":
        from epimarkov._files.netcdf import require_h5py

        require_h5py(target)


def save_result(
    result: Any,
    path: Any,
    progress: Progress | None = None,
    report: Report | None = None,
    sheets: Callable[[Any, Kind], Sheets] | None = None,
) -> Path:
    """`report` is needed for HTML, Word and LaTeX alone. `sheets` words the tables for people."""
    if isinstance(result, str | Path):
        message = Message("kinds.not_saved", what=words_for(result))
        raise SettingError(message, "bad-setting", Message("kinds.result_first"))
    kind = part_for(result, lambda kind: kind if _suffixes(kind) else None, "not_saved")
    _check_format(target := as_path(path), kind)
    form = _FORMATS[target.suffix.lower()]
    with written_whole(target, kind.name) as draft:
        tables = partial(sheets or _for_programs, result, kind)
        form.write(form.part(kind), _Job(result, draft, target, progress or (lambda _: None), report, tables))
    return target


def load_result(path: Any) -> Any:
    from epimarkov._files.netcdf import read_netcdf

    source = as_path(path)
    name, datasets = read_netcdf(source)
    # Kinds that share a stored name are told apart by their stamp.
    for kind in KINDS.values():
        if (
            kind.stored
            and kind.stored.name == name
            and (name == kind.name or datasets[0].attrs.get("kind") == kind.name)
        ):
            note_input(source, kind.name)
            return kind.stored.restore(datasets)
    message = Message("storage.reading.unknown_kind", name=name)
    raise SettingError(
        message, "unknown-format", Message("storage.reading.later_hint"), Place(file=str(source))
    )


def _suffixes(kind: Kind) -> list[str]:
    return [suffix for suffix, form in _FORMATS.items() if form.part(kind)]


def _write_csv(tables: Any, job: _Job) -> None:
    from epimarkov._files.csv_text import write_csv

    sheets = job.sheets()
    write_csv(next(iter(sheets.tables.values())), job.draft, job.progress, decimal_comma=sheets.decimal_comma)


def _write_workbook(tables: Any, job: _Job) -> None:
    from epimarkov._files.workbook import write_workbook

    sheets = job.sheets()
    write_workbook(sheets.tables, sheets.about, job.draft, job.progress, sheets.about_name)


def _write_netcdf(stored: Any, job: _Job) -> None:
    from epimarkov._files.netcdf import write_netcdf

    write_netcdf(stored.name, stored.datasets(job.result), job.draft)


def _write_json(document: Any, job: _Job) -> None:
    job.draft.write_text(json.dumps(document(job.result), allow_nan=False) + "\n", encoding="ascii")


def _write_report(page: Any, job: _Job) -> None:
    assert job.report is not None
    files = job.report(job.result, job.target)
    job.draft.write_bytes(files.pop(job.target.name))
    # None takes its name until all are complete.
    with contextlib.ExitStack() as drafts:
        for name, content in files.items():
            drafts.enter_context(written_whole(job.target.with_name(name))).write_bytes(content)


def _write_text(text: Any, job: _Job) -> None:
    job.draft.write_text(text(job.result), encoding="utf-8")


def _write_figure(picture: Any, job: _Job) -> None:
    job.draft.write_bytes(figure_bytes(picture(job.result), job.target.suffix.lower()[1:]))


def figure_bytes(figure: Any, form: str) -> bytes:
    """In memory, since Matplotlib's PDF writer breaks down when a disk refuses one of its writes."""
    import matplotlib

    # Journals refuse Type 3 fonts. With no date and a fixed salt, the same figure gives the same bytes.
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(form)
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "epimarkov", "svg.fonttype": "none"}):
        figure.savefig(memory := io.BytesIO(), format=form, dpi=300, metadata=undated)
    return memory.getvalue()


_FORMATS = {
    ".csv": _Format(lambda kind: kind.tables, _write_csv),
    ".xlsx": _Format(lambda kind: kind.tables, _write_workbook),
    ".nc": _Format(lambda kind: kind.stored, _write_netcdf),
    ".json": _Format(lambda kind: kind.document, _write_json),
    ".html": _Format(lambda kind: kind.page, _write_report),
    **dict.fromkeys((".docx", ".tex"), _Format(lambda kind: kind.page or kind.tables, _write_report)),
    **dict.fromkeys((".png", ".svg", ".pdf"), _Format(lambda kind: kind.picture, _write_figure)),
    ".toml": _Format(lambda kind: kind.toml, _write_text),
    **dict.fromkeys((".xml", ".sbml"), _Format(lambda kind: kind.sbml, _write_text)),
}
