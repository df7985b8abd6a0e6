"""A transition matrix as a DataFrame whose rows and columns are labelled by the counts of their states."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epimarkov._expressions.values import Floats
from epimarkov._system.blocks import Ints


def labelled(matrix: Floats, counts: Ints, names: Sequence[str]) -> pd.DataFrame:
    levels = pd.MultiIndex.from_arrays(list(counts.T), names=names)
    index = levels if len(names) > 1 else levels.get_level_values(0)
    return pd.DataFrame(matrix, index, index, copy=False)


def is_intact(table: pd.DataFrame) -> bool:
    return all(table.index.names) and table.index.equals(table.columns)


def counts_of(table: pd.DataFrame) -> Ints:
    return np.asarray(table.index.to_frame(index=False), np.int64)


def state_names(table: pd.DataFrame) -> list[str]:
    """As in "(3, 1)"."""
    return [f"({', '.join(map(str, state))})" for state in counts_of(table).tolist()]


def entries_of(table: pd.DataFrame) -> tuple[Ints, Ints, Floats]:
    """The row, the column and the value of all that are not 0."""
    rows, columns = np.nonzero(matrix := table.to_numpy())
    return rows, columns, matrix[rows, columns]
