"""Drawing a transition matrix: a square for each entry above 0, coloured by its size."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm

from epimarkov._exact.labelled_matrix import entries_of, state_names
from epimarkov._language.words import Text, say
from epimarkov._methods import METHODS
from epimarkov._plots.canvas import INK, Figure, finish, panels
from epimarkov._plots.look import with_name
from epimarkov._plots.request import Request

_MOST_TICKS, _MOST_SQUARES, _MOST_DECADES = 15, 200, 8
_CORNERS = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) - 0.5


def draw_matrix(table: pd.DataFrame, request: Request) -> Figure:
    look, size, method = request.look, len(table), METHODS[table.attrs["method"]]

    def word(key: str) -> str:
        return say(Text(f"dynamics.matrix.{key}", counts=", ".join(map(str, table.index.names))), look.lang)

    rows, columns, values = entries_of(table)
    # In a large matrix, a square stands for a block of entries and shows the largest.
    block = math.ceil(size / _MOST_SQUARES)
    largest = np.zeros((math.ceil(size / block),) * 2)
    np.maximum.at(largest, (rows // block, columns // block), values)
    sizes = largest[places := np.nonzero(largest)]
    drawing, (axes,) = panels(1, 1, look)
    drawing.set_figheight(0.8 * drawing.get_figwidth())
    if len(sizes):
        scale = LogNorm(np.clip(sizes.min(), sizes.max() / 10**_MOST_DECADES, sizes.max() / 10), sizes.max())
        corners = (np.transpose(places[::-1])[:, None] + _CORNERS + 0.5) * block - 0.5
        squares = PolyCollection(list(corners), array=sizes, norm=scale, cmap="viridis", rasterized=True)
        bar = drawing.colorbar(axes.add_collection(squares), ax=axes)
        bar.set_label(word("rate" if method.waits else "chance"), fontsize=10, color=INK)
    ticks = np.arange(0, size, math.ceil(size / _MOST_TICKS))
    names = state_names(table.iloc[ticks, :0]) if table.index.nlevels <= 6 else list(map(str, ticks))
    axes.set_xticks(ticks, names, rotation=90)
    axes.set_yticks(ticks, names)
    axes.set(xlim=(-0.5, size - 0.5), ylim=(size - 0.5, -0.5), xlabel=word("to"), ylabel=word("from"))
    axes.grid(False)
    step = f", dt = {look.number(table.attrs['dt'])}" if "dt" in table.attrs else ""
    finish(drawing, request.titled(with_name(table.attrs, method.name + step)), "", "")
    return drawing
