"""Figures of comparisons, sweeps, least values and sensitivities."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from epimarkov._errors import LimitError
from epimarkov._language.words import Message, Text, say
from epimarkov._plots.canvas import FAINT, INK, PAGE, Figure, finish, panels
from epimarkov._plots.lettering import LITERAL, wrapped
from epimarkov._plots.look import Look, with_name
from epimarkov._plots.request import Request
from epimarkov._plots.ticks import Numbers, Spaced
from epimarkov._scenarios import results
from epimarkov._scenarios.least import LeastValue
from epimarkov._scenarios.results import outcome_words

_BLUE, _RED = "#0072B2", "#D55E00"
_LABEL: dict[str, Any] = {"fontsize": 10, "color": INK, **LITERAL}
_MOST_ROWS, _MOST_TICKS = 60, 8


def draw_comparison(table: pd.DataFrame, request: Request) -> Figure:
    return _finished(*_comparison(table, request.look), table.attrs, request)


def draw_sensitivity(table: pd.DataFrame, request: Request) -> Figure:
    return _finished(*_sensitivity(table, request.look), table.attrs, request)


def draw_least_value(found: LeastValue, request: Request) -> Figure:
    return _finished(*_least(found, request.look), found.attrs, request)


def draw_sweep(grid: xr.DataArray, request: Request) -> Figure:
    return _finished(*(_heat_map if grid.ndim == 2 else _line)(grid, request.look), grid.attrs, request)


def _finished(drawing: Figure, key: list[Any], attrs: dict[Any, Any], request: Request) -> Figure:
    look = request.look
    finish(drawing, request.titled(with_name(attrs, _scope(attrs, look))), "", "", key)
    return drawing


def _scope(attrs: dict[Any, Any], look: Look) -> str:
    if "until" not in attrs:
        return say(results.r0_words(attrs), look.lang)
    how = look.say("runs", **attrs) if attrs["runs"] > 1 else attrs["method"]
    span = look.say("to_time", **attrs)
    span = say(Text("today.from_now", now=attrs["now"], until=span), look.lang) if "now" in attrs else span
    return f"{how}, {span}"


def _comparison(table: pd.DataFrame, look: Look) -> tuple[Figure, list[Any]]:
    attrs, of = table.attrs, table.attrs.get("tracked")
    titles = {"mean": say(outcome_words(attrs), look.lang), "averted": look.say("averted")}
    if {"peak", "peak_low", "peak_high"} <= set(table) and attrs["outcome"] != f"peak({of})":
        titles["peak"] = look.say("peak_of", name=of)
    if {"over_capacity", "over_capacity_low", "over_capacity_high"} <= set(table):
        titles["over_capacity"] = look.say("over_capacity", name=of, capacity=attrs["capacity"])
    drawing, found = _dot_panels(table, titles, look)
    key = _dot_key(look.say("mean"), look.say("band_or_interval")) if "seed" in attrs else []
    found["averted"].axvline(0, color=FAINT, linewidth=0.8)
    peak = found["mean"] if attrs["outcome"] == f"peak({of})" else found.get("peak")
    if peak and "capacity" in attrs:
        key.append((peak.axvline(attrs["capacity"], color=_RED, linestyle="--"), look.say("capacity")))
    if "over_capacity" in found:
        found["over_capacity"].set_xlim(-0.04, 1.04)
    return drawing, key


def _sensitivity(table: pd.DataFrame, look: Look) -> tuple[Figure, list[Any]]:
    titles = {order: look.say(order, name=outcome_words(table.attrs)) for order in ("first_order", "total")}
    drawing, found = _dot_panels(table, titles, look)
    for axes in found.values():
        axes.set_xlim(min(-0.04, axes.get_xlim()[0]), max(1.04, axes.get_xlim()[1]))
    return drawing, _dot_key(look.say("sobol"), look.say("interval", share=95))


def _dot_panels(table: pd.DataFrame, titles: dict[str, str], look: Look) -> tuple[Figure, dict[str, Axes]]:
    if len(table) > _MOST_ROWS:
        message = Message("plots.error.rows", count=len(table), most=_MOST_ROWS)
        raise LimitError(message, "too-large", Message("plots.error.some_rows"))
    width = look.width or max(PAGE, 1 + 2.3 * len(titles))
    columns = max(n for n in range(1, len(titles) + 1) if len(titles) % n == 0 and width > 2.2 * n)
    columns = 1 if look.narrow else columns
    drawing, found = panels(len(titles), columns, replace(look, width=width))
    names = [look.say("baseline") if name == "baseline" else str(name) for name in table.index]
    names = [wrapped(name, 9, min(1.8, width / 3), 2) for name in names]
    drawing.set_figheight(0.6 + len(titles) / columns * (0.85 + 0.33 * len(table)))
    rows = np.arange(len(table))
    colours = [FAINT if name == "baseline" else _BLUE for name in table.index]
    for axes, (measure, title) in zip(found, titles.items(), strict=True):
        mean, low, high = (table[results.column_of(measure, part)] for part in ("mean", "low", "high"))
        axes.hlines(rows, low, high, colors=colours, linewidth=2, alpha=0.5)
        axes.scatter(mean, rows, c=colours, zorder=3)
        axes.set_yticks(rows, names if axes in found[::columns] else [""] * len(names), **LITERAL)
        axes.set_ylim(len(table) - 0.5, -0.5)
        axes.xaxis.set_major_locator(Spaced(5))
        axes.set_xlabel(title, **_LABEL)
    return drawing, dict(zip(titles, found, strict=True))


def _dot_key(dot: str, line: str) -> list[Any]:
    return [
        (Line2D([], [], color=_BLUE, marker="o", linestyle=""), dot),
        (Line2D([], [], color=_BLUE, linewidth=2, alpha=0.5), line),
    ]


def _measured(grid: xr.DataArray, look: Look) -> str:
    if "until" not in grid.attrs and "seed" not in grid.attrs:
        return outcome_words(grid.attrs)
    return look.say("chance_of" if grid.attrs["is_goal"] else "mean_of", name=outcome_words(grid.attrs))


def _heat_map(grid: xr.DataArray, look: Look) -> tuple[Figure, list[Any]]:
    grid, (drawing, (axes,)) = grid.sortby(list(grid.dims)), panels(1, 1, look)
    x, y = (grid[name].values for name in grid.dims)
    ends: dict[str, Any] = {"vmin": 0, "vmax": 1} if grid.attrs["is_goal"] else {}
    axes.grid(False)
    mesh = axes.pcolormesh(_edges(x), _edges(y), grid.values.T, cmap="viridis", rasterized=True, **ends)
    for axis, values in ((axes.xaxis, x), (axes.yaxis, y)):
        if len(values) <= (_MOST_TICKS // 2 if look.narrow and axis is axes.xaxis else _MOST_TICKS):
            axis.set_ticks(
                values, [look.number(value, ",.4g" if abs(value) < 1000 else ",.0f") for value in values]
            )
    drawing.colorbar(mesh, ax=axes, format=Numbers(look)).set_label(
        wrapped(_measured(grid, look), 10, 2.4), **_LABEL
    )
    axes.set_xlabel(str(grid.dims[0]), **_LABEL)
    axes.set_ylabel(str(grid.dims[1]), **_LABEL)
    if min(grid.shape) < 2 or not _passes_threshold(grid):
        return drawing, []
    axes.contour(x, y, grid.values.T, [1.0], colors=_RED, linestyles="--")
    return drawing, [(Line2D([], [], color=_RED, linestyle="--"), "R0 = 1")]


def _passes_threshold(grid: xr.DataArray) -> bool:
    return "until" not in grid.attrs and bool(grid.min() < 1 < grid.max())


def _edges(centres: np.ndarray) -> np.ndarray:
    if len(centres) == 1:
        return centres[0] + np.array([-0.5, 0.5]) * (abs(centres[0]) or 1)
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _line(grid: xr.DataArray, look: Look) -> tuple[Figure, list[Any]]:
    grid, name = grid.sortby(grid.dims[0]), str(grid.dims[0])
    curves = (results.beside(grid, part).values for part in ("mean", "low", "high"))
    band = look.say("interval", share=95) if grid.attrs["is_goal"] else look.say("band", share="95%")
    drawing, area = _curve(look, name, _measured(grid, look), grid[name].values, *curves)
    key: list[Any] = [(area, band)] if "seed" in grid.attrs else []
    if _passes_threshold(grid):
        key.append((drawing.axes[0].axhline(1, color=_RED, linestyle="--"), "R0 = 1"))
    return drawing, key


def _least(answer: LeastValue, look: Look) -> tuple[Figure, list[Any]]:
    curve, label = answer.curve, look.say("chance_of", name=outcome_words(answer.attrs))
    drawing, area = _curve(
        look, answer.parameter, label, curve.index, *curve[["probability", "low", "high"]].values.T
    )
    drawing.axes[0].axhline(answer.attrs["probability"], color=FAINT, linewidth=0.8)
    line = drawing.axes[0].axvline(answer.value, color=_RED, linestyle="--")
    key: list[Any] = [(line, look.say("least", name=answer.parameter, value=answer.value))]
    return drawing, key + [(area, look.say("interval", share=95))] * ("seed" in answer.attrs)


def _curve(look: Look, x_label: str, y_label: str, x: Any, *curves: Any) -> tuple[Figure, Any]:
    (drawing, (axes,)), (mean, low, high) = panels(1, 1, look), curves
    area = axes.fill_between(x, low, high, color=_BLUE, alpha=0.2, linewidth=0)
    axes.plot(x, mean, color=_BLUE, marker="o", markersize=3)
    axes.set_xlabel(x_label, **_LABEL)
    axes.set_ylabel(y_label, **_LABEL)
    return drawing, area
