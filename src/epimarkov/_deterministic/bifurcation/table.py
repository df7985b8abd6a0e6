"""Reading the table of a bifurcation diagram, which may have been saved or cut since it was made."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from epimarkov._language.words import Text
from epimarkov._model.names import free_name
from epimarkov._model.provenance import model_of

if TYPE_CHECKING:
    import pandas as pd

OWN_COLUMNS = ("r0", "stability", "branch", "point")


class Headings(NamedTuple):
    parameter: str
    r0: str
    stability: str
    branch: str
    point: str


def headings_of(table: pd.DataFrame) -> Headings:
    model = model_of(table.attrs)
    taken = [table.attrs["parameter"], *(() if model.groups else model.compartments)]
    return Headings(taken[0], *(free_name(own, taken) for own in OWN_COLUMNS))


def is_intact(table: pd.DataFrame) -> bool:
    """Whether it has all its columns. The counts are those between the second and the last three."""
    headings, model = headings_of(table), model_of(table.attrs)
    counted = {str(column).partition("[")[0] for column in table.columns[2:-3]}
    return (*table.columns[:2], *table.columns[-3:]) == headings and counted == set(model.compartments)


def total_of(table: pd.DataFrame, names: list[str]) -> pd.Series:
    """The sum of some columns of counts. A compartment's name stands for all its cells."""
    counts = table.iloc[:, 2:-3]
    return counts[[c for c in counts.columns if c in names or c.partition("[")[0] in names]].sum(axis=1)


def special_rows(table: pd.DataFrame) -> pd.DataFrame:
    """A branch point lies on two branches, and is listed once."""
    headings = headings_of(table)
    rows = table[table[headings.point] != ""].sort_values(headings.parameter, kind="stable")
    figures = rows.iloc[:, [0, *range(2, rows.shape[1] - 3)]].map(lambda value: f"{value:.6g}")
    return rows[~figures.duplicated()]


def remarks_on_direction(table: pd.DataFrame) -> list[Text]:
    """Whether infection can persist below R0 = 1 on a branch that leaves the disease-free one, or alone."""
    headings = headings_of(table)
    infected = total_of(table, list(model_of(table.attrs).infected)) > 0
    below = table[infected & (table[headings.r0] < 1 - 1e-9)]
    # Infection that comes from outside persists at any R0, and leaves no disease-free state beside it.
    free = table.loc[~infected & (table[headings.stability] == "stable"), headings.parameter]
    below = below[below[headings.parameter].between(free.min(), free.max()) | (below[headings.point] != "")]
    if not (below[headings.stability] == "stable").any():
        return []
    least = below[below[headings.r0] <= below[headings.r0].min() * (1 + 1e-9)]
    lowest = least.loc[(least[headings.point] == "fold").idxmax()]
    key = "backward" if lowest[headings.point] == "fold" else "backward_beyond"
    facts = {"name": headings.parameter, "value": lowest[headings.parameter], "r0": lowest[headings.r0]}
    return [Text(f"dynamics.note.{key}", **facts)]
