"""The blocks of a transition matrix."""

from __future__ import annotations

import pandas as pd

from epimarkov._exact.labelled_matrix import entries_of, state_names
from epimarkov._language.words import Text, Words
from epimarkov._methods import METHODS
from epimarkov._reports.blocks import Block, Plot, Table
from epimarkov._reports.calls import Call, settings_of
from epimarkov._reports.phrases import figure, sentences

_MOST_IN_FULL, _MOST_ENTRIES = 10, 60


def matrix_blocks(table: pd.DataFrame) -> list[Block]:
    """A small matrix is shown in full, and a larger one as a list of its first entries."""
    counts = ", ".join(map(str, table.index.names))
    # A narrow column would break a state's name over lines.
    corner, *names = (name.replace(", ", ",") for name in (f"({counts})", *state_names(table)))

    def word(key: str, **values: int) -> Text:
        return Text(f"dynamics.matrix.{key}", counts=counts, **values)

    notes: list[Words] = list(table.attrs.get("notes", ()))
    columns: list[Words] = [corner, *names]
    if len(table) <= _MOST_IN_FULL:
        rows = [
            [name, *(figure(v, 6) for v in row)] for name, row in zip(names, table.to_numpy(), strict=True)
        ]
    else:
        starts, ends, values = entries_of(table)
        columns = [
            word("from"),
            word("to"),
            word("rate" if METHODS[table.attrs["method"]].waits else "chance"),
        ]
        rows = [
            [names[starts[k]], names[ends[k]], figure(v, 6)] for k, v in enumerate(values[:_MOST_ENTRIES])
        ]
        notes.append(word("listed", shown=len(rows), count=len(values)))
    title, first = word("title", count=len(table)), 1 if len(table) <= _MOST_IN_FULL else 2
    entries = Table("entries", title, sentences(*notes), columns, rows, figures_from=first)
    return [Plot("matrix", title, word("caption"), table), entries]


def matrix_call(table: pd.DataFrame) -> Call:
    return Call("transition_matrix", "matrix", "matrix", settings_of(table.attrs))
