"""Drawing a page's charts and plots in a language, with the look of all other figures."""

from __future__ import annotations

from typing import Any

from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from epimarkov._api.plot import plot
from epimarkov._language.words import Text, say
from epimarkov._plots.canvas import INK, Figure, finish, panels
from epimarkov._plots.colours import NEUTRAL, colours_of
from epimarkov._plots.lettering import LITERAL
from epimarkov._plots.look import Look
from epimarkov._plots.ticks import ROUND_STEPS
from epimarkov._reports.blocks import Chart, Drawn, Series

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


def draw(block: Drawn, lang: str, width: float | None = None) -> Any:
    if isinstance(block, Chart):
        return _chart(block, lang, width)
    options: dict[str, Any] = {
        name: say(v, lang) if isinstance(v, Text) else v for name, v in block.options.items()
    }
    return plot(block.result, lang=lang, width=width, **options)


def _chart(chart: Chart, lang: str, width: float | None) -> Figure:
    count = len(chart.panels)
    drawing, all_axes = panels(count, look=Look(lang, width))
    rows = all_axes[0].get_gridspec().nrows  # type: ignore[union-attr]
    drawing.set_figheight(3.8 if count == 1 else 1.0 + 2.3 * rows)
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
            axis.set_major_locator(ticker.MaxNLocator(6, steps=ROUND_STEPS, integer=whole))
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
        return axes.stairs(series.y, series.x, fill=True, color=colour if series.colour else NEUTRAL)
    if series.style == "bars":
        return axes.bar(series.x, series.y, width=0.85, color=colour, alpha=0.85)[0]
    return axes.plot(series.x, series.y, color=colour, **_LINES[series.style])[0]
