"""A derivation as plain data, for JSON and for tables."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd
import sympy

from epimarkov._api.analysis import strict
from epimarkov._api.derivation import PARTS, Derivation, elasticities_of
from epimarkov._deterministic.derivation.functions import Expr, Values, with_branches
from epimarkov._deterministic.derivation.trees import Trees
from epimarkov._errors import Error
from epimarkov._expressions.printing import to_latex, to_text
from epimarkov._files.tables import Table, tables_of_frame
from epimarkov._language.words import Message, joined

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from epimarkov._plots.request import Request

_COLUMNS = ["part", "name", "formula", "latex", "value"]


def document_of(found: Derivation) -> dict[str, Any]:
    parts: dict[str, list[dict[str, Any]]] = {}
    for part, *entry in _entries(found):
        parts.setdefault(part, []).append(
            dict(zip(("name", "formula", "latex", "value"), entry, strict=True))
        )
    left_out = {
        name: {"code": error.code, "message": error.message, "hint": error.hint}
        for name, error in found.left_out.items()
    }
    values = {symbol.name: value for symbol, value in found.values.items()}
    return strict(
        found.attrs | {"parts": parts, "values": values, "left_out": left_out, "notes": found.notes}
    )


def tables_of_derivation(found: Derivation) -> dict[str, Table]:
    reasons = [
        (part, Message("derive.row.left_out"), _why(error), "", math.nan)
        for part, error in found.left_out.items()
    ]
    # As objects, so that each sentence can still be said in another language.
    rows = pd.DataFrame([*_entries(found), *reasons], columns=_COLUMNS, dtype=object)
    return tables_of_frame(rows.astype({"value": float}))


def _why(error: Error) -> Message:
    return Message("derive.row.why", why=joined("; ", filter(None, [error.message, error.hint])))


def draw_derivation(found: Derivation, request: Request) -> Figure:
    from epimarkov._plots.elasticities import draw_elasticities

    values = {symbol.name: value for symbol, _, value in elasticities_of(found)[0]}
    return draw_elasticities(values, found.attrs, request)


def _entries(found: Derivation) -> Iterator[tuple[str, str, str, str, float]]:
    """The part, the name within it, the formula as text and as LaTeX, and its value if it has one."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        known = {}
        for part in PARTS:
            with contextlib.suppress(Error):
                known[part] = getattr(found, part)
    values = Values(found.values)
    for part, result in known.items():
        if isinstance(result, pd.DataFrame):
            rows = list(result.itertuples(name=None))
        else:
            rows = [(name, formula, None) for name, formula in _named(found, part, result)]
        for name, formula, value in rows:
            if formula is None:
                yield part, name, "", "", value
            else:
                tree = Trees(found.counts)(formula := with_branches(formula))
                yield part, name, to_text(tree), to_latex(tree), values(formula) if value is None else value


def _named(found: Derivation, part: str, result: Any) -> Iterator[tuple[str, Expr]]:
    if isinstance(result, list):
        for k, state in enumerate(result, 1):
            yield from ((f"{k}: {name}", formula) for name, formula in state.items())
    elif isinstance(result, Mapping):
        yield from ((str(name), formula) for name, formula in result.items())
    elif isinstance(result, sympy.MatrixBase):
        names = [symbol.name for symbol in (found.infected if part in ("F", "V") else found.counts)]
        for i in range(result.rows):
            for j in range(result.cols):
                yield names[i] if part == "drift" else f"{names[i]}, {names[j]}", result[i, j]
    else:
        yield part, result
