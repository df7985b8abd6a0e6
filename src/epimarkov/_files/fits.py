"""Fits as tables."""

from __future__ import annotations

from typing import Any

import pandas as pd

from epimarkov._files.tables import Table, table_of_frame
from epimarkov._inference.checking.accuracy import accuracy_table
from epimarkov._inference.fitting.result import drift_table, predictions_of
from epimarkov._language.words import Message


def tables_of_fit(fit: Any) -> dict[str, Table]:
    paths = {"drift": table} if len(table := drift_table(fit)) else {}
    return _tables(fit, accuracy=accuracy_table(predictions_of(fit)), **paths)


def _tables(fit: Any, **more: pd.DataFrame) -> dict[str, Table]:
    notes = [
        f"AIC {fit.aic:.2f}",
        *fit.notes,
        *(Message("headings.warning", message=found.message) for found in fit.warnings),
    ]
    sheets = {"estimates": fit.estimates, **more, "notes": pd.DataFrame({"note": notes})}
    return {name: table_of_frame(frame) for name, frame in sheets.items()}


def tables_of_households(fit: Any) -> dict[str, Table]:
    return _tables(fit, expected=fit.expected)
