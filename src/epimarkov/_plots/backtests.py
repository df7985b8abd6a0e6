"""Drawing a backtest: each model's forecasts over what came, and its scores by horizon."""

from __future__ import annotations

from typing import Any

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from epimarkov._inference.backtesting.result import Backtest, model_words
from epimarkov._inference.backtesting.targets import BASELINE
from epimarkov._inference.forecasting.forecasts import EVERYWHERE
from epimarkov._inference.forecasting.scoring import mean_scores
from epimarkov._language.words import Text, say
from epimarkov._plots.canvas import FAINT, INK, Figure, finish, panels, set_title
from epimarkov._plots.colours import colours_of
from epimarkov._plots.fits import DOTS, OPACITY, Panel, chosen_names, draw_panel
from epimarkov._plots.look import Look
from epimarkov._plots.request import Request
from epimarkov._plots.ticks import Spaced, mark_dates

# With more, the scores are drawn alone.
_MOST_FANS = 12


def draw_backtest(found: Backtest, request: Request) -> Figure:
    look, known = request.look, list(found._rows["target"].unique())
    rows = found._rows[found._rows["target"].isin(targets := chosen_names(request.show, known, known))]
    names = [name for name in rows.loc[~rows["failed"], "model"].unique() if name != BASELINE]
    colours = colours_of([], names)
    series = list(rows[["target", "location"]].drop_duplicates().itertuples(index=False))
    fans = [(name, *key) for key in series for name in names]
    fans = fans if len(fans) <= _MOST_FANS else []
    drawing, all_axes = panels(len(fans) + 2 * len(targets), 1, look)
    # A forecast's panel is as wide as the figure, and two of scores share a row.
    across = 1 if look.narrow else 2
    lines = len(fans) + 2 * len(targets) // across
    grid = drawing.add_gridspec(lines, across)
    drawing.set_figheight(1.0 + 2.0 * lines)
    for k, axes in enumerate(all_axes):
        axes.set_subplotspec(grid[k, :] if k < len(fans) else grid[across * len(fans) + k - len(fans)])
    for axes, (name, target, place) in zip(all_axes, fans, strict=False):
        _draw_fans(axes, found, name, target, place, colours[name], look)
    for k, target in enumerate(targets):
        scores = mean_scores(rows[rows["target"] == target], ["horizon"])
        for axes, column, mark in zip(
            all_axes[len(fans) + 2 * k :], ("relative_wis", "coverage_95"), (1.0, 95.0), strict=False
        ):
            values = scores[column].unstack()[names] * (100 if mark > 1 else 1)
            _draw_scores(axes, values, mark, colours, look)
            title = _say(look, column)
            set_title(axes, f"{target}: {title}" if len(targets) > 1 else title)
    key: list[tuple[Artist, str]] = [
        (Line2D([], [], color=colours[name]), say(model_words(name), look.lang)) for name in names
    ]
    bands: list[tuple[Artist, str]] = [(Line2D([], [], **DOTS), look.say("reported"))]
    for layers, share in ((3, 50), (2, 80), (1, 95)):
        patch = Patch(color=FAINT, alpha=1 - (1 - OPACITY) ** layers, linewidth=0)
        bands.append((patch, look.say("interval", share=share)))
    finish(drawing, request.titled(say(found._heading(), look.lang)), "", "", key, bands if fans else [])
    return drawing


def _say(look: Look, key: str) -> str:
    return say(Text(f"backtest.figure.{key}"), look.lang)


def _draw_fans(
    axes: Axes, found: Backtest, name: str, target: str, place: str, colour: str, look: Look
) -> None:
    def of_series(table: pd.DataFrame) -> pd.DataFrame:
        return table[(table["target"] == target) & (table["location"] == place)]

    word = "date" if "reference_date" in found.forecasts else "time"
    forecasts, observed = of_series(found.forecasts), of_series(found._observed)
    for _, fan in forecasts[forecasts["model_id"] == name].groupby(f"reference_{word}"):
        values = fan.pivot(index=f"target_end_{word}", columns="output_type_id", values="value")
        draw_panel(axes, Panel("", values.index.to_numpy(), list(values), values.to_numpy(), colour=colour))
    first, last = found.fits["origin"].min(), forecasts[f"target_end_{word}"].max()
    shown = observed[observed["end"].between(first - (last - first) / 3, last)]
    dots: dict[str, Any] = DOTS | {"markersize": 3.5 if len(shown) < 100 else 1.5, "color": INK}
    axes.plot(shown["end"].to_numpy(), shown["observed"].to_numpy(), **dots)
    # One wild forecast must not flatten the rest.
    low, high = min(axes.dataLim.ymin, 0), min(axes.dataLim.ymax, 2 * max(shown["observed"].max(), 5))
    axes.set_ylim(low, max(1.05 * high, low + 1))
    set_title(
        axes, f"{say(model_words(name), look.lang)}: {target}" + (f", {place}" if place != EVERYWHERE else "")
    )
    if word == "date":
        mark_dates(axes, look)
    else:
        axes.set_xlabel(look.time_label(found.attrs))


def _draw_scores(axes: Axes, values: pd.DataFrame, mark: float, colours: dict[str, str], look: Look) -> None:
    for name, line in values.items():
        axes.plot(
            line.index, line.to_numpy(), color=colours[str(name)], marker="o", markersize=3, clip_on=False
        )
    axes.axhline(mark, color=FAINT, linewidth=0.8, linestyle=":")
    axes.set_ylim(0, 104 if mark > 1 else 1.1 * max(axes.dataLim.ymax, mark))
    axes.xaxis.set_major_locator(Spaced(integer=True))
    axes.set_xlabel(_say(look, "horizon"))
