"""Drawing a page's charts and diagrams in a language, with the look of all other figures."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from epimarkov._api.plot import plot
from epimarkov._language.words import say
from epimarkov._plots.canvas import FAINT, INK, LITERAL, Figure, finish, panels
from epimarkov._plots.colours import colours_of
from epimarkov._plots.look import Look
from epimarkov._reports.blocks import Chart, Diagram, Drawn, Plot, Series

_LINES: dict[str, dict[str, Any]] = {
    "line": {"linewidth": 1.6},
    "steps": {"linewidth": 1.0, "drawstyle": "steps-post"},
    "dashes": {"linewidth": 0.9, "linestyle": (0, (4, 2.5)), "zorder": 3},
    "dots": {"linewidth": 1.4, "marker": "o", "markersize": 4, "clip_on": False},
    "crosses": {
        "linestyle": "",
        "marker": "X",
        "markersize": 8,
        "mec": "white",
        "zorder": 4,
        "clip_on": False,
    },
}
_BOX = 0.17  # Half the side of a diagram's box.


def draw(block: Drawn, lang: str, width: float | None = None) -> Any:
    if isinstance(block, Plot):
        return plot(block.result, lang=lang, width=width, **block.options)
    return _chart(block, lang, width) if isinstance(block, Chart) else _diagram(block, lang)


def _chart(chart: Chart, lang: str, width: float | None) -> Figure:
    count = len(chart.panels)
    drawing, all_axes = panels(count, look=Look(lang, width))
    drawing.set_figheight(3.8 if count == 1 else 3.3 if count <= 3 else 5.6)
    colours = colours_of(s.colour for panel in chart.panels for s in panel.series if s.colour)
    key: dict[str, Artist] = {}
    for axes, panel in zip(all_axes, chart.panels, strict=True):
        for series in panel.series:
            artist = _series(axes, series, colours[series.colour] if series.colour else INK)
            artist.set_in_layout(False)
            if series.label is not None:
                key.setdefault(say(series.label, lang), artist)
        axes.set_title(say(panel.title, lang), fontsize=9.5, color=INK, loc="left", pad=6, **LITERAL)
        axes.margins(x=0)
        axes.set_ylim(bottom=0)
        for axis in (axes.xaxis, axes.yaxis):
            whole = axis is axes.xaxis
            axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10], integer=whole))
            axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: say(value, lang, ",.12g")))
    legend = [(artist, label) for label, artist in key.items()]
    finish(drawing, say(chart.title, lang), "", say(chart.y_label, lang), legend)
    for axes, panel in zip(all_axes, chart.panels, strict=True):
        axes.set_xlabel(say(panel.x_label, lang), fontsize=9.5, color=INK, **LITERAL)
    return drawing


def _series(axes: Axes, series: Series, colour: str) -> Any:
    if series.style == "band":
        return axes.fill_between(series.x, *series.y, facecolor=colour, alpha=0.22, linewidth=0)
    if series.style == "histogram":
        return axes.stairs(series.y, series.x, fill=True, color=colour, alpha=0.85)
    if series.style == "bars":
        return axes.bar(series.x, series.y, width=0.85, color=colour, alpha=0.85)[0]
    return axes.plot(series.x, series.y, color=colour, **_LINES[series.style])[0]


def _diagram(diagram: Diagram, lang: str) -> Figure:
    drawing, (axes,) = panels(1)
    axes.set(aspect="equal")
    axes.set_axis_off()
    colours = colours_of(name[0] for name in diagram.boxes)
    for name, (x, y) in diagram.boxes.items():
        corners = x + _BOX * np.array([-1, 1, 1, -1]), y + _BOX * np.array([-1, -1, 1, 1])
        axes.fill(*corners, facecolor=(colours[name[0]], 0.15), edgecolor=colours[name[0]], linewidth=1.6)
        axes.text(x, y, f"${name}$", ha="center", va="center", fontsize=14, color=INK)
    pairs = {(source, target) for source, target, _ in diagram.arrows}
    for source, target, label in diagram.arrows:
        start, end = (
            np.array(diagram.boxes[e] if isinstance(e, str) else e, float) for e in (source, target)
        )
        along = (end - start) / math.dist(start, end)
        left = np.array([-along[1], along[0]])
        # An arrow that would pass through a box arches over it, and two opposite arrows lie side by side.
        arched = math.dist(start, end) > 1.9
        shift = left * (_BOX + 0.02 if arched else 0.06 * ((target, source) in pairs))
        gap = along * (0 if arched else (_BOX + 0.03) / np.abs(along).max())
        start, end = (
            start + shift + gap * isinstance(source, str),
            end + shift - gap * isinstance(target, str),
        )
        style = {"arrowstyle": "-|>", "color": FAINT, "connectionstyle": f"arc3,rad={-0.25 * arched}"}
        axes.annotate("", tuple(end), tuple(start), arrowprops=style)
        at = (start + end) / 2 + left * (0.32 if arched else 0.04)
        side = {"ha": ("right", "center", "left")[round(left[0]) + 1]}
        side["va"] = ("top", "center", "bottom")[round(left[1]) + 1]
        axes.text(at[0], at[1], f"${label}$", side, fontsize=11, color=INK)
        axes.update_datalim([start, end, at + 0.12 * left])
    axes.autoscale_view()
    drawing.set_figheight(0.5 + 1.35 * axes.dataLim.height)
    finish(drawing, say(diagram.title, lang), "", "", [])
    return drawing
