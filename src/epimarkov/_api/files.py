"""Saving results and reading them back."""

from __future__ import annotations

import os
from typing import Any

from epimarkov._files.saving import load_result, save_result


def save(result: Any, path: str | os.PathLike[str]) -> None:
    """Write a result in the format that the path's suffix names. The file is replaced whole or not at all.

    Paths go to .csv (a row for each run, time and cell), .xlsx or .nc (which `read_result` reads back).
    A law goes to the same: its means, sds and quantiles, and in .nc also the law of each count.
    A summary goes to these or .json, a table to .csv or .xlsx, and a figure to .png, .svg or .pdf.
    A model goes to .toml, or as SBML to .xml or .sbml.
    """
    save_result(result, path)


def read_result(path: str | os.PathLike[str]) -> Any:
    """The result that `save` wrote to a .nc file, with its labels and provenance."""
    return load_result(path)
