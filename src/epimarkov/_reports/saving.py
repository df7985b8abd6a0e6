"""Saving a result in any format, a report included."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from epimarkov._errors import check_language
from epimarkov._files.saving import Sheets, save_result
from epimarkov._kinds.kind import Kind
from epimarkov._kinds.results import language_of
from epimarkov._model.settings import Progress


def save(result: Any, path: str | os.PathLike[str], *, lang: str | None = None) -> None:
    """Write a result in the format that the path's suffix names. The file is replaced whole or not at all.

    Paths go to .csv (a row for each run, time and cell), .xlsx or .nc (which `read_result` reads back).
    A law goes to the same: its means, sds and quantiles, and in .nc also the law of each count.
    A summary goes to these or .json, a table to .csv or .xlsx, and a figure to .png, .svg or .pdf.
    A model goes to .toml, or as SBML to .xml or .sbml.

    Paths, a summary, a law, an analysis, a fit, a forecast or a comparison also go to .html: a report that
    needs no other file, with figures, tables, the model, and the lines that repeat it.
    A study from `reproduce` goes to .html or .json.

    A paper, a report or a table also goes to Word (.docx) or to LaTeX (.tex, with its figures beside it).

    Parameters
    ----------
    result : a model, a figure, or what a function of epimarkov returned
    path : the file to write
    lang : "en", or "id" for Indonesian; by default "en", or a study's or a paper's own. Given for .csv or
        .xlsx, it lays the tables out for people: the report's table first, and headings in words. An
        Indonesian CSV file has semicolons and decimal commas. Leave it out for a file that programs read.

    Returns
    -------
    None.

    Examples
    --------
    >>> import epimarkov as em
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     em.save(em.load("sir"), pathlib.Path(folder, "mine.toml"))
    ...     em.load(pathlib.Path(folder, "mine.toml")).parameters
    {'beta': 0.3, 'gamma': 0.1}
    """
    save_in(lang, result, path)


def save_in(
    lang: str | None, result: Any, path: Any, progress: Progress | None = None, **options: Any
) -> None:
    """`options` shape a report's figure. With no language, tables are laid out for programs."""
    said = check_language(language_of(result) if lang is None else lang)

    def report(result: Any, target: Path) -> dict[str, bytes]:
        from epimarkov._reports.documents.formats import files_of

        return files_of(result, target.name, said, **options)

    def for_people(result: Any, kind: Kind) -> Sheets:
        from epimarkov._reports.readable import sheets_for_people

        return sheets_for_people(result, kind, said)

    save_result(result, path, progress, report, None if lang is None else for_people)
