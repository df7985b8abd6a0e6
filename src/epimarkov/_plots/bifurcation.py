"""Drawing a bifurcation diagram."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from epimarkov._deterministic.bifurcation.table import headings_of, total_of
from epimarkov._errors import SettingError, suggest
from epimarkov._language.words import Message, Text, say
from epimarkov._model.provenance import model_of
from epimarkov._model.settings import as_list
from epimarkov._plots.canvas import FAINT, INK, Figure, finish, panels, set_title
from epimarkov._plots.courses import MAX_PANELS
from epimarkov._plots.look import check_panels, with_name
from epimarkov._plots.request import Request

_STYLES = ("parameter", "r0")
_LINES: dict[str, dict[str, Any]] = {
    "stable": {"color": "#0072B2", "linewidth": 2.2, "zorder": 2.5},
    # The gaps are filled, or two branches that overlap would look solid.
    "unstable": {"color": "#D55E00", "gapcolor": "white", "linewidth": 1.6, "linestyle": (0, (4, 2.5))},
    "neutral": {"color": FAINT, "linewidth": 1.8, "linestyle": (0, (1, 1.5))},
}
_MARKERS = {"branch point": "s", "fold": "o", "Hopf": "D", "period doubling": "^"}
_MARK: dict[str, Any] = {
    "color": INK,
    "markerfacecolor": "white",
    "linestyle": "",
    "markersize": 6,
    "zorder": 3,
}


def draw_bifurcation(table: pd.DataFrame, request: Request) -> Figure:
    look, headings = request.look, headings_of(table)

    def word(key: str, **values: Any) -> str:
        return say(Text(f"dynamics.{key}", **values), look.lang)

    if request.style not in (None, *_STYLES):
        message = Message("plots.error.style", style=repr(request.style))
        raise SettingError(message, "bad-setting", suggest(request.style, _STYLES))
    by_r0, shown = request.style == "r0", _shown(table, request.show)
    x = table[headings.r0 if by_r0 else headings.parameter].to_numpy()
    drawing, all_axes = panels(len(shown), None, look)
    for axes, names in zip(all_axes, shown, strict=True):
        _draw_panel(axes, table, x, total_of(table, names).to_numpy())
        set_title(axes, " + ".join(names) if len(shown) > 1 else "")
    key: list[tuple[Artist, str]] = [
        (Line2D([], [], **style), word(f"stability.{name}"))
        for name, style in _LINES.items()
        if ((table[headings.stability] == name) & (table[headings.point] == "")).any()
    ]
    marks: list[tuple[Artist, str]] = [
        (Line2D([], [], marker=marker, **_MARK), word(f"point.{name}"))
        for name, marker in _MARKERS.items()
        if (table[headings.point] == name).any()
    ]
    title = with_name(table.attrs, word("bifurcation.title", name=headings.parameter))
    if "dt" in table.attrs:
        title += f", {table.attrs['method']}, dt = {look.number(table.attrs['dt'])}"
    y_label = (
        word("bifurcation.of", name=" + ".join(shown[0])) if len(shown) == 1 else word("bifurcation.counts")
    )
    finish(drawing, request.titled(title), "R0" if by_r0 else headings.parameter, y_label, key, marks)
    return drawing


def _shown(table: pd.DataFrame, show: Any) -> list[list[str]]:
    """The names that each panel adds up."""
    model = model_of(table.attrs)
    if show is None:
        return [list(model.infected)]
    known = list(dict.fromkeys([*model.compartments, *table.columns[2:-3]]))
    for name in (names := as_list(show)) or [show]:
        if name not in known:
            message = Message("dynamics.error.not_a_compartment", name=name)
            raise SettingError(message, "unknown-name", suggest(name, known))
    check_panels(len(names), MAX_PANELS, Text("dynamics.error.smaller_hint"))
    return [[name] for name in names]


def _draw_panel(axes: Axes, table: pd.DataFrame, x: np.ndarray, y: np.ndarray) -> None:
    stability, branch, point = (table[heading].to_numpy() for heading in headings_of(table)[2:])

    def look_of(row: int) -> str | None:
        """Of the stretch from this row to the next. A special point takes after its neighbour."""
        if branch[row] != branch[row + 1] or table.index[row] + 1 != table.index[row + 1]:
            return None
        return str(
            stability[row + 1 if point[row] or (stability[row] == "neutral" and not point[row + 1]) else row]
        )

    for name, stretch in itertools.groupby(range(len(table) - 1), look_of):
        if name:
            rows = list(stretch)
            axes.plot(x[rows[0] : rows[-1] + 2], y[rows[0] : rows[-1] + 2], **_LINES[name])
    for name in filter(None, dict.fromkeys(point)):
        axes.plot(x[point == name], y[point == name], marker=_MARKERS[name], clip_on=False, **_MARK)
    axes.margins(x=0)
    top = axes.get_ylim()[1]
    axes.set_ylim(-0.03 * top, top)
