"""Drawing counts over time."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from epimarkov._errors import SettingError, suggest
from epimarkov._language.words import Message
from epimarkov._methods import METHODS
from epimarkov._model.provenance import model_of
from epimarkov._plots.canvas import FAINT, Figure, finish, panels, pin, set_title
from epimarkov._plots.colours import colours_in
from epimarkov._plots.courses import (
    Course,
    Limit,
    Panel,
    arrange,
    course_of_paths,
    course_of_summary,
    title_of,
)
from epimarkov._plots.look import Look
from epimarkov._plots.request import Request
from epimarkov._plots.ticks import ROUND_STEPS, mark_dates
from epimarkov._simulation.summaries.scope import kind_of
from epimarkov._simulation.summaries.summary import Summary

_STYLES = ("paths", "fan", "both", "phase")
_ODE: dict[str, Any] = {"color": "black", "linewidth": 0.9, "linestyle": (0, (4, 2.5))}
_SINGLE: dict[str, Any] = {"linewidth": 0.55, "alpha": 0.75}
_BAND_OPACITY = 0.17
_LARGEST_IN_STEPS = 1000


def draw_paths(paths: xr.Dataset, request: Request) -> Figure:
    if request.style == "phase":
        from epimarkov._plots.phase import draw_phase

        return draw_phase(paths, request)
    return _draw_course(course_of_paths(paths, *_choices(request)), request)


def draw_summary(summary: Summary, request: Request) -> Figure:
    return _draw_course(course_of_summary(summary, *_choices(request)), request)


def _choices(request: Request) -> tuple[Any, Any, str | None, Limit | None]:
    if request.style not in (None, *_STYLES):
        message = Message("plots.error.style", style=repr(request.style))
        raise SettingError(message, "bad-setting", suggest(request.style, _STYLES))
    return request.show, request.by, request.style, None if request.ode is False else request.limit


def _draw_course(course: Course, request: Request) -> Figure:
    if request.ode and not course.ode and not METHODS[course.attrs["method"]].is_limit:
        raise SettingError(Message("plots.error.no_ode"), "bad-setting", Message("plots.error.no_ode_hint"))
    look, (layout, columns) = request.look, arrange(course, request.separate, chosen=request.show is not None)
    model = model_of(course.attrs)
    colours = colours_in(model, course.values)
    drawing, all_axes = panels(len(layout), columns, look)
    dated = "date" in course.coords and course.coords["date"].dtype.kind == "M"
    x = course.coords["date" if dated else "time"].values
    for axes, panel in zip(all_axes, layout, strict=True):
        for name in panel.names:
            _draw_name(axes, x, course, name, panel, colours[name])
        set_title(axes, panel.title)
        _set_axes(axes, course, panel, small=len(layout) > 1)
        if dated:
            mark_dates(axes, look)
    # Panels of one name, side by side, are there to be compared.
    for _, row in itertools.groupby(zip(layout, all_axes, strict=True), lambda pair: pair[0].names):
        _share_scale([axes for _, axes in row])
    together = layout[0].names if len(layout[0].names) > 1 or (course.split and not columns) else []
    key: list[tuple[Artist, str]] = [(Line2D([], [], color=colours[n], linewidth=2.5), n) for n in together]
    names = list(dict.fromkeys(name for panel in layout for name in panel.names))
    x_label = look.say("date") if dated else look.time_label(course.attrs)
    finish(
        drawing,
        request.titled(title_of(course, look)),
        x_label,
        _y_label(course, names, look),
        key,
        _key(course, look),
    )
    if len(layout) == 1:
        pin(drawing)
    return drawing


def _in_cell(variable: xr.Variable, panel: Panel) -> np.ndarray:
    return variable.isel(panel.cell, missing_dims="ignore").values.astype(float)


def _draw_name(axes: Axes, x: np.ndarray, course: Course, name: str, panel: Panel, colour: str) -> None:
    variable = course.values[name]
    rows, marker = _in_cell(variable, panel), "o" if len(x) == 1 else None
    # Nothing has been counted yet at time 0, which is not the same as a count of none.
    start = int(kind_of(variable) == "transition" and len(x) > 1 and course.coords["time"].values[0] == 0)
    x, rows = x[start:], rows[:, start:]
    if course.statistics is None:
        few = len(rows) == 1
        steps = "steps-pre" if kind_of(variable) == "transition" else "steps-post"
        axes.plot(
            x,
            rows.T,
            color=colour,
            linewidth=1.6 if few else 0.8,
            alpha=1 if few else max(0.15, min(0.7, 2 / len(rows) ** 0.5)),
            drawstyle=steps if _moves_in_steps(course, variable) else "default",
            marker=marker,
        )
    else:
        row = dict(zip(course.statistics, rows, strict=True))
        bands, middle = _bands(course)
        for low, high in bands:
            outline = {"linewidth": 8, "edgecolor": colour} if marker else {"linewidth": 0}
            axes.fill_between(x, row[low], row[high], facecolor=colour, alpha=_BAND_OPACITY, **outline)  # type: ignore[arg-type]
        if name in course.singles:
            singles = _in_cell(course.singles[name], panel)[:, start:]
            axes.plot(x, singles.T, color=colour, marker=marker and "_", **_SINGLE)
        if middle:
            axes.plot(x, row[middle], color=colour, linewidth=2.2, marker=marker)
    if name in course.ode:
        axes.plot(x, _in_cell(course.ode[name], panel)[0, start:], marker=marker and "x", zorder=3, **_ODE)


def _moves_in_steps(course: Course, variable: xr.Variable) -> bool:
    """Large counts change all the time between outputs, and steps would make them seem to lag."""
    small = all(other.values.max() <= _LARGEST_IN_STEPS for other in course.values.values())
    return variable.dtype.kind != "f" and small


def _bands(course: Course) -> tuple[list[tuple[str, str]], str | None]:
    """Pairs of quantiles from the outside in, and the one left in the middle."""
    quantiles = [name for name in course.statistics or () if name.endswith("%")]
    if course.runs == 1:
        return [], quantiles[0]
    pairs = [(quantiles[k], quantiles[-1 - k]) for k in range(len(quantiles) // 2)]
    return pairs, quantiles[len(pairs)] if len(quantiles) % 2 else None


def _set_axes(axes: Axes, course: Course, panel: Panel, *, small: bool) -> None:
    axes.margins(x=0)
    bottom, top = axes.dataLim.intervaly
    if bottom >= 0:
        top = 1.05 * top if top > 0 else 1
        axes.set_ylim(-0.01 * top, top)
    counts = all(kind_of(course.values[name]) != "derived" for name in panel.names)
    axes.yaxis.set_major_locator(ticker.MaxNLocator(6 if small else 7, steps=ROUND_STEPS, integer=counts))


def _share_scale(row: list[Axes]) -> None:
    """One scale for all, unless it would flatten some."""
    bottoms, tops = zip(*(axes.get_ylim() for axes in row), strict=True)
    if min(tops) > max(tops) / 5:
        for axes in row:
            axes.set_ylim(min(bottoms), max(tops))


def _key(course: Course, look: Look) -> list[tuple[Artist, str]]:
    def percent(share: float) -> str:
        return look.say("percent", share=share)

    key: list[tuple[Artist, str]] = []
    if course.statistics and course.runs > 1:
        bands, middle = _bands(course)
        if middle:
            label = (
                look.say("median")
                if middle == "50%"
                else look.say("quantile", share=percent(float(middle[:-1])))
            )
            key.append((Line2D([], [], color=FAINT, linewidth=2.2), label))
        for depth, (low, high) in reversed(list(enumerate(bands, 1))):
            below, above = float(low[:-1]), float(high[:-1])
            label = "band" if abs(below + above - 100) < 1e-6 else "band_between"
            patch = Patch(facecolor=FAINT, alpha=1 - (1 - _BAND_OPACITY) ** depth, linewidth=0)
            key.append(
                (
                    patch,
                    look.say(label, share=percent(above - below), low=percent(below), high=percent(above)),
                )
            )
    if course.singles:
        shown = len(next(iter(course.singles.values())))
        key.append((Line2D([], [], color=FAINT, **_SINGLE), look.say("single_runs", runs=shown)))
    return key + ([(Line2D([], [], **_ODE), look.say("ode"))] if course.ode else [])


def _y_label(course: Course, names: list[str], look: Look) -> str:
    kinds = {kind_of(course.values[name]) for name in names}
    word = (
        {"compartment": "count", "transition": "new"}.get(kinds.pop(), "value")
        if len(kinds) == 1
        else "value"
    )
    return f"{look.say(word)}: {names[0]}" if len(names) == 1 else look.say(word)
