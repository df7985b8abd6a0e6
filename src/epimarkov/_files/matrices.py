"""A transition matrix as the parts of a file, and back. Most of it is 0, so only tables hold it in full."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from epimarkov._exact.labelled_matrix import counts_of, entries_of, labelled, state_names
from epimarkov._files.tables import Table, table_of_frame
from epimarkov._kinds.results import as_result


def tables_of_matrix(table: pd.DataFrame) -> dict[str, Table]:
    names = state_names(table)
    rows = pd.Index(names, name=f"({', '.join(map(str, table.index.names))})")
    return {"matrix": table_of_frame(pd.DataFrame(table.to_numpy(), rows, names, copy=False))}


def document_of_matrix(table: pd.DataFrame) -> dict[str, Any]:
    entries = zip(*(part.tolist() for part in entries_of(table)), strict=True)
    return {
        **table.attrs,
        "settings": json.loads(table.attrs["settings"]),
        "counts": list(table.index.names),
        "states": counts_of(table).tolist(),
        "entries": [{"from": row, "to": column, "value": value} for row, column, value in entries],
    }


def datasets_of_matrix(table: pd.DataFrame) -> list[xr.Dataset]:
    entries = {
        name: ("entry", part) for name, part in zip(("from", "to", "value"), entries_of(table), strict=True)
    }
    states = {"states": (("state", "count"), counts_of(table))}
    return [xr.Dataset({**states, **entries}, {"count": list(table.index.names)}, table.attrs)]


def restore_matrix(stored: Sequence[xr.Dataset]) -> pd.DataFrame:
    root = stored[0]
    matrix = np.zeros((root.sizes["state"],) * 2)
    matrix[root["from"].values, root["to"].values] = root["value"].values
    table = labelled(matrix, root["states"].values, root["count"].values.tolist())
    table.attrs = dict(root.attrs)
    return as_result(table, "transition matrix", root.attrs.get("notes", ()))
