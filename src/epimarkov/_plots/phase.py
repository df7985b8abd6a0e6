"""Drawing paths in the plane of two compartments, over the vector field and with the equilibria."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from epimarkov._deterministic.plane import MAX_STATES, Plane
from epimarkov._deterministic.thresholds.equilibria import find_equilibria
from epimarkov._deterministic.thresholds.frozen import Frozen, stop_the_clock
from epimarkov._errors import Error, SettingError, suggest
from epimarkov._language.words import Message, Text, say
from epimarkov._model.model import Model
from epimarkov._model.process import Process, recorded_process
from epimarkov._model.settings import as_list
from epimarkov._plots.canvas import FAINT, INK, Figure, finish, panels, set_title
from epimarkov._plots.colours import NEUTRAL
from epimarkov._plots.courses import MAX_PATHS, course_of_paths, title_of
from epimarkov._plots.request import Request
from epimarkov._simulation.summaries.scope import as_paths, scope_of_paths

_ARROWS = 19
_FILLS = {"stable": INK, "unstable": "white", "neutral": "#AAAAAA"}
_POINT: dict[str, Any] = {"color": INK, "marker": "o", "linestyle": "", "markersize": 7, "zorder": 5}
_START: dict[str, Any] = {"color": "#D55E00", "marker": "s", "linestyle": "", "markersize": 5, "zorder": 4}
_ODE: dict[str, Any] = {"color": "black", "linewidth": 1.0, "linestyle": (0, (4, 2.5)), "zorder": 3}
# An equilibrium this many times beyond the paths would shrink them to a speck.
_FAR, _FEW_PATHS = 5, 5

Key = list[tuple[Artist, str]]


def two_names(model: Model, show: Any) -> list[str]:
    """By default, the first compartment that is not infected against the infectious."""
    known = list(model.compartments)
    if show is None:
        second = "I" if "I" in known else (model.infected or known)[-1]
        show = [*sorted((n for n in known if n != second), key=lambda n: n in model.infected)[:1], second]
    names = as_list(show)
    for name in names:
        if name not in known:
            message = Message("dynamics.error.not_a_compartment", name=name)
            raise SettingError(message, "unknown-name", suggest(name, known))
    if len(names) != 2 or names[0] == names[1]:
        raise SettingError(Message("dynamics.phase.two"), "bad-setting", Message("dynamics.phase.two_hint"))
    return names


def draw_phase(paths: xr.Dataset, request: Request) -> Figure:
    paths = as_paths(paths)
    look, process = request.look, recorded_process(paths.attrs)

    def word(key: str, **values: Any) -> str:
        return say(Text(f"dynamics.{key}", **values), look.lang)

    for option, value in {"by": request.by, "separate": request.separate}.items():
        if value:
            message = Message("plots.error.option", what=Text("dynamics.phase.name"), option=option)
            raise SettingError(message, "bad-setting", Message("plots.error.leave_out"))
    names = two_names(process.model, request.show)
    course = course_of_paths(paths, names, [], "paths", None if request.ode is False else request.limit)
    x, y = (course.values[name].values.astype(float) for name in names)
    drawing, (axes,) = panels(1, 1, look)
    axes.grid(False)
    opacity = 1 if len(x) <= _FEW_PATHS else max(0.15, min(0.7, 1.5 / len(x) ** 0.5))
    axes.plot(x.T, y.T, color=NEUTRAL, linewidth=1.6 if len(x) <= _FEW_PATHS else 0.7, alpha=opacity)
    key: Key = [(Line2D([], [], color=NEUTRAL), word("phase.paths"))]
    if len(course.ode) == 2:
        key.append((axes.plot(*(course.ode[name].values[0] for name in names), **_ODE)[0], look.say("ode")))
    key.append((axes.plot(x[:, 0], y[:, 0], clip_on=False, **_START)[0], word("phase.start")))
    (frozen, *others), remarks, marks = _frozen_runs(paths, process), [], Key()
    with np.errstate(all="ignore"):
        plane = Plane(frozen, names) if frozen.system.states <= MAX_STATES else None
    if plane is None:
        remarks.append(word("phase.too_large", limit=MAX_STATES))
    elif not (scope_of_paths(paths).all_cells and all(map(plane.is_also_of, others))):
        remarks.append(word("phase.no_one_field"))
    else:
        with np.errstate(all="ignore"):
            points, beyond = _equilibria(frozen, plane, np.array([x.max(), y.max()]))
            for stability, fill in _FILLS.items():
                if places := [place for kind, place in points if kind == stability]:
                    (mark,) = axes.plot(*np.transpose(places), markerfacecolor=fill, clip_on=False, **_POINT)
                    marks.append((mark, word(f"phase.{stability}")))
            _draw_field(axes, plane)
        remarks += [word("phase.projection")] * (not plane.is_whole)
        remarks += [word("phase.at_zero")] * frozen.changes_with_time + [word("phase.beyond")] * beyond
    set_title(axes, " ".join(remarks))
    finish(drawing, request.titled(title_of(course, look)), names[0], names[1], key, marks)
    return drawing


def _frozen_runs(paths: xr.Dataset, process: Process) -> list[Frozen]:
    """One for each run that is drawn, or one for all if they were given no values of their own."""
    own = {
        str(name).removesuffix("(0)"): coord.values[:MAX_PATHS].tolist()
        for name, coord in paths.coords.items()
        if name != "run" and "run" in coord.dims
    }
    frozen = stop_the_clock(process, list(own))
    return [frozen.at(dict(zip(own, row, strict=True))) for row in zip(*own.values(), strict=True)] or [
        frozen
    ]


def _equilibria(frozen: Frozen, plane: Plane, reach: np.ndarray) -> tuple[list[tuple[str, np.ndarray]], bool]:
    """The stability and the place of those to mark, and whether there are others out of sight."""
    try:
        found = find_equilibria(frozen)[0] if frozen.system.infected else []
    except Error:
        return [], False
    points = [
        (each.stability, np.array([each.states[row > 0].sum() for row in plane.axes])) for each in found
    ]
    near = [point for point in points if (point[1] <= _FAR * reach).all()]
    return near, len(near) < len(points)


def _draw_field(axes: Axes, plane: Plane) -> None:
    """Arrows of one length, which give the direction alone: speeds differ by orders of magnitude."""
    ends = np.array([axes.get_xlim(), axes.get_ylim()])
    axes.set(xlim=ends[0], ylim=ends[1])
    low, spans = np.maximum(ends[:, 0], 0.0), np.ptp(ends, axis=1)
    ticks = low + (ends[:, 1] - low) * (np.arange(_ARROWS)[:, None] + 0.5) / _ARROWS
    places = np.stack(np.meshgrid(*ticks.T), axis=-1).reshape(-1, 2)
    if plane.is_a_line:
        places = np.array([plane.on_the_line(first) for first in ticks[:, 0]])
    arrows = np.array([plane.arrow(place) for place in places])
    arrows *= 0.6 / _ARROWS / np.linalg.norm(arrows / spans, axis=1, keepdims=True)
    drawn = np.isfinite(arrows).all(axis=1)
    if drawn.any():
        style: dict[str, Any] = {
            "angles": "xy",
            "scale_units": "xy",
            "scale": 1,
            "pivot": "mid",
            "width": 0.0022,
        }
        axes.quiver(
            *places[drawn].T, *arrows[drawn].T, color=FAINT, alpha=0.6, headwidth=4, zorder=1, **style
        )
