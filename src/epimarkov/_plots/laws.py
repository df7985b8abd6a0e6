"""Drawing probabilities: a law over time as a heat map, and a law of one count as bars."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps, colors, patheffects, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from epimarkov._errors import SettingError, suggest
from epimarkov._exact.law import Law
from epimarkov._exact.law_statistics import bin_width, binned, model_behind, statistics
from epimarkov._language.words import Message, Text
from epimarkov._model.model import Model
from epimarkov._model.provenance import model_of
from epimarkov._model.settings import as_list
from epimarkov._plots.canvas import FAINT, INK, Figure, finish, panels, set_title
from epimarkov._plots.colours import NEUTRAL, colours_in, colours_of
from epimarkov._plots.lettering import LITERAL
from epimarkov._plots.look import Look, check_panels, with_name
from epimarkov._plots.request import Request
from epimarkov._plots.ticks import ROUND_STEPS, Numbers, Spaced, mark_dates

_STYLES = ("heat", "bars")
_MAX_PANELS, _MAX_TIMES_AS_BARS, _MAX_CHAINS = 36, 4, 25
_ROWS_OF_HEAT, _BARS = 150, 120
# By what a Series says that it is the law `of`. Anyone else's is labelled with the name of its index.
_AXES = {"final_size": "final_size", "peak": "peak_of", "settled": "settled"}
_FAINTEST = 1e-4
_SHADES = colors.ListedColormap(colormaps["YlGnBu"](np.linspace(0.04, 0.9, 256))).with_extremes(under="white")
# The white edge keeps a compartment's colour clear of the heat map's.
_MEAN: dict[str, Any] = {
    "linewidth": 1.3,
    "path_effects": [patheffects.withStroke(linewidth=2.8, foreground="white")],
}
# Colour says which compartment, so times are told apart by their lines. The last time is solid.
_TIME_LINES: tuple[Any, ...] = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)))


def panels_of_law(model: Model, counters: Iterable[str], show: Any, by: Any) -> tuple[list[str], bool]:
    """The compartments to draw, and whether each cell gets a panel."""
    held = [*model.compartments, *counters]
    names, groups = as_list(show) or held, as_list(by)
    for given, known, what in ((names, held, "compartment"), (groups, model.groups, "group")):
        for name in given:
            if not isinstance(name, str) or name not in known:
                raise SettingError(
                    Message(f"plots.error.{what}", name=repr(name)), "unknown-name", suggest(name, known)
                )
    if groups and set(groups) != set(model.groups):
        message = Message("plots.error.some_groups")
        raise SettingError(
            message, "bad-setting", Message("plots.error.all_groups", groups=list(model.groups))
        )
    count = len(names) * int(np.prod([len(model.groups[group]) for group in set(groups)]))
    check_panels(count, _MAX_PANELS, Text("plots.error.fewer_compartments"))
    return names, bool(groups)


def draw_law(law: Law, request: Request) -> Figure:
    model, look = model_behind(law), request.look
    names, by_cell = panels_of_law(model, law._counters, request.show, request.by)
    table = statistics(law, by_cell=by_cell)
    times = table["time"].values if "time" in table.dims else np.zeros(1)
    heat = _as_heat(request.style, len(times))
    cells = [", ".join(labels) for labels in itertools.product(*model.groups.values())] if by_cell else [""]
    drawing, all_axes = panels(len(names) * len(cells), len(cells) if 1 < len(cells) <= 6 else None, look)
    dated = "date" in table.coords and table["date"].dtype.kind == "M"
    x, places = table["date"].values if dated else times, iter(all_axes)
    colours, lines = colours_in(model, law._counters), _TIME_LINES[: len(times)][::-1]
    for name in names:
        edges, shares = binned(law, name, _ROWS_OF_HEAT if heat else _BARS, by_cell=by_cell)
        means = table[name].values.reshape(len(times), len(cells), -1)[..., 0]
        for k, cell in enumerate(cells):
            axes = next(places)
            _set_title(axes, f"{name}[{cell}]" if cell else name, look, edges)
            if heat:
                mesh = _heat(axes, x, edges, shares[:, k], means[:, k], colours[name])
                if dated:
                    mark_dates(axes, look)
            else:
                for row, line in zip(shares[:, k], lines, strict=True):
                    _bars(axes, edges, row, colours[name], line if len(times) > 1 else None)
    title = request.titled(_law_title(law, times if "time" in table.dims else None, look))
    key: list[tuple[Artist, str]] = []
    if not heat:
        if len(times) > 1:
            pairs = zip(times, lines, strict=True)
            key = [
                (Line2D([], [], color=FAINT, linestyle=line), look.say("at_time", time=time))
                for time, line in pairs
            ]
        finish(drawing, title, look.say("count"), look.say("probability"), key)
        return drawing
    key = [(Line2D([], [], color=colours[names[0]] if len(names) == 1 else FAINT, **_MEAN), look.say("mean"))]
    finish(drawing, title, look.say("date") if dated else look.time_label(law.attrs), look.say("count"), key)
    bar = drawing.colorbar(mesh, ax=all_axes, aspect=35, pad=0.02, format=Numbers(look))
    bar.set_label(look.say("probability"), fontsize=10, color=INK)
    bar.ax.tick_params(labelsize=8)
    return drawing


def draw_probabilities(law: pd.Series, request: Request) -> Figure:
    return draw_distributions([law], request)


def draw_distributions(laws: Sequence[pd.Series], request: Request) -> Figure:
    """A panel for each Series of probabilities, such as those of `final_size` and `peak`."""
    look = request.look
    drawing, all_axes = panels(len(laws), None, look)
    for axes, law in zip(all_axes, laws, strict=True):
        axes.set_xlabel(_draw_series(axes, law, look))
    headings = {_heading(law.attrs, look) for law in laws}
    shared = headings.pop() if len(headings) == 1 else ""
    finish(drawing, request.titled(shared), "", look.say("probability"), [])
    return drawing


def _draw_series(axes: Axes, law: pd.Series, look: Look) -> str:
    """Draw it, and return the label of its axis."""
    name, colour = str(law.index.name), NEUTRAL
    if "model" in law.attrs:
        colour = colours_of(model_of(law.attrs).compartments).get(name, NEUTRAL)
    of = law.attrs.get("of")
    if of == "waiting":
        axes.plot(law.index, law.values, color=colour)
        axes.set_ylim(0, 1.02)
        set_title(axes, look.say("held_by"))
        return look.time_label(law.attrs)
    if law.index.dtype.kind not in "iuf":
        shown = law[law.index.isin(law.nlargest(_MAX_CHAINS).index)]
        axes.bar(range(len(shown)), shown.values, color=colour)
        axes.set_xticks(range(len(shown)), list(map(str, shown.index)), rotation=90, **LITERAL)
        if len(shown) < len(law):
            set_title(axes, look.say("likeliest", shown=len(shown), all=len(law)))
        return look.say("chain")
    seen = law[law >= min(1e-6, law.max())].index.to_numpy()
    if law.index.dtype.kind == "f":
        axes.vlines(seen, 0, law.loc[seen].values, color=colour)
        axes.set_ylim(bottom=0)
    else:
        width = bin_width(seen.max() - seen.min() + 1, _BARS)
        edges = np.arange(seen.min() // width, seen.max() // width + 2) * width - 0.5
        _bars(axes, edges, np.histogram(law.index, edges, weights=law.values)[0], colour)
        _set_title(axes, "", look, edges)
    return look.say(_AXES[of], name=name) if of in _AXES else name


def _as_heat(style: str | None, times: int) -> bool:
    if style not in (None, *_STYLES):
        raise SettingError(
            Message("plots.error.law_style", style=repr(style)), "bad-setting", suggest(style, _STYLES)
        )
    if (style == "heat" and times < 2) or (style == "bars" and times > _MAX_TIMES_AS_BARS):
        hint = Message("plots.error.times_hint", most=_MAX_TIMES_AS_BARS)
        raise SettingError(Message("plots.error.times", style=repr(style), times=times), "bad-setting", hint)
    return style == "heat" or times > _MAX_TIMES_AS_BARS


def _heat(
    axes: Axes, x: np.ndarray, edges: np.ndarray, shares: np.ndarray, means: np.ndarray, colour: str
) -> Any:
    between = np.concatenate([x[:1], x[:-1] + (x[1:] - x[:-1]) / 2, x[-1:]])
    scale = colors.LogNorm(_FAINTEST, 1.0)
    mesh = axes.pcolormesh(between, edges, shares.T.clip(1e-30), cmap=_SHADES, norm=scale, rasterized=True)
    axes.plot(x, means, color=colour, **_MEAN)
    axes.grid(visible=False)
    # A margin keeps the row of a count of 0, which is often the one that matters, off the axis.
    margin = 0.02 * (edges[-1] - edges[0])
    axes.set_ylim(edges[0] - margin, edges[-1] + margin)
    axes.yaxis.set_major_locator(ticker.MaxNLocator(5, integer=True, min_n_ticks=1, steps=ROUND_STEPS))
    return mesh


def _bars(axes: Axes, edges: np.ndarray, shares: np.ndarray, colour: str, line: Any = None) -> None:
    """With a style of line, an outline that others can be seen through."""
    if line is None:
        width = (edges[1] - edges[0]) * (0.85 if len(shares) <= 50 else 1.0)
        axes.bar((edges[1:] + edges[:-1]) / 2, shares, width, color=colour, linewidth=0)
    else:
        axes.stairs(shares, edges, fill=True, color=colour, alpha=0.15)
        axes.stairs(shares, edges, color=colour, linestyle=line, linewidth=1.2)
    axes.xaxis.set_major_locator(Spaced(6, integer=True))


def _set_title(axes: Axes, text: str, look: Look, edges: np.ndarray) -> None:
    width = round(edges[1] - edges[0])
    parts = [text, look.say("bins", width=width) if width > 1 else ""]
    set_title(axes, ", ".join(filter(None, parts)))


def _heading(attrs: Mapping[Any, Any], look: Look) -> str:
    what = look.say("lna") if attrs.get("approximate") else look.say("exact", method=attrs.get("method"))
    return with_name(attrs, what) if "method" in attrs else ""


def _law_title(law: Law, times: np.ndarray | None, look: Look) -> str:
    if times is None:
        return with_name(law.attrs, look.say("quasi_stationary"))
    return _heading(law.attrs, look) + (", " + look.say("at_time", time=times[0]) if len(times) == 1 else "")
