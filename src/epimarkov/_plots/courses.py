"""What a figure of counts over time shows: which names, in which panels, as paths or as a fan."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from epimarkov._errors import SettingError, suggest
from epimarkov._language.words import Message, Text
from epimarkov._methods import METHODS
from epimarkov._model.model import Model
from epimarkov._model.provenance import model_of
from epimarkov._model.settings import as_list
from epimarkov._plots.look import Look, check_panels, with_name
from epimarkov._simulation.summaries.making import table_of_paths, varies_by_run
from epimarkov._simulation.summaries.scope import Split, as_paths, as_split, kind_of, scope_of_paths, summed
from epimarkov._simulation.summaries.summary import Summary, groups_of, statistic_axis

MAX_PANELS = 64
MAX_PATHS = 100
FEW_RUNS = 20
_SINGLE_RUNS = 5
_FEW_CELLS, _FEW_NAMES = 4, 12
# A curve this much lower than the highest would be lost beside it.
_DWARFED = 0.15

# Given the model, the times and the names, it returns the ODE's path, or None where there is none.
Limit = Callable[[Model, np.ndarray, list[str]], xr.Dataset | None]


@dataclass(frozen=True)
class Panel:
    title: str
    names: list[str]
    cell: dict[str, int]


@dataclass(frozen=True)
class Course:
    """Each of `values` is over (run or statistic, time, *split); `ode` is the same with a single run.

    `singles` are the few runs that are drawn over a fan.
    """

    values: Mapping[str, xr.Variable]
    statistics: list[str] | None
    coords: Mapping[Any, xr.DataArray]
    split: Split
    summed_over: Split
    runs: int
    attrs: Mapping[Any, Any]
    ode: Mapping[str, xr.Variable]
    singles: Mapping[str, Any] = field(default_factory=dict)


def default_split(sizes: Mapping[str, int], by: Any) -> Split:
    """A few cells get a panel each, and many are summed. `by=[]` asks for the totals."""
    groups = tuple(sizes)
    split = groups if by is None and math.prod(sizes.values()) <= _FEW_CELLS else as_split(by, groups)
    check_panels(math.prod(sizes[group] for group in split), MAX_PANELS, Text("plots.error.one_group"))
    return split


def not_a_count(name: str) -> SettingError:
    message = Message("plots.error.not_a_count", name=repr(name))
    return SettingError(message, "bad-setting", Message("plots.error.every_group"))


def course_of_paths(paths: xr.Dataset, show: Any, by: Any, style: str | None, limit: Limit | None) -> Course:
    paths = as_paths(paths)
    scope, runs = scope_of_paths(paths), paths.sizes["run"]
    split = default_split({group: paths.sizes[group] for group in scope.groups}, by)
    names = _names(paths, show)
    both = style == "both" and runs > 1
    fan = both or style == "fan" or (style is None and runs > FEW_RUNS)
    if fan:
        table = table_of_paths(paths[names], scope, split)
        values, statistics = table.variables, table[statistic_axis(table)].values.tolist()
    else:
        some = paths[names].isel(run=slice(MAX_PATHS))
        values, statistics = {name: summed(some, name, split, scope.groups) for name in names}, None  # type: ignore[assignment]
    comparable = scope.all_cells and scope.unbroken and not varies_by_run(paths)
    course = _course(
        paths, values, statistics, names, split, scope.groups, runs, paths.attrs, limit, comparable
    )
    if not both:
        return course
    # The first runs are a fair sample, which runs picked for their looks would not be.
    first = paths[names].isel(run=slice(_SINGLE_RUNS))
    return replace(course, singles={name: summed(first, name, split, scope.groups) for name in names})


def course_of_summary(summary: Summary, show: Any, by: Any, style: str | None, limit: Limit | None) -> Course:
    if style in ("paths", "both", "phase"):
        raise SettingError(Message("plots.error.no_paths"), "bad-setting", Message("plots.error.plot_paths"))
    groups, attrs = groups_of(summary), summary.attrs
    cells = summary.over_time(groups)
    split = default_split({group: cells.sizes[group] for group in groups}, by)
    table, names = summary.over_time(split), _names(cells, show)
    statistics = table[statistic_axis(table)].values.tolist()
    comparable = not attrs.get("selection") and not attrs.get("per_run_parameters")
    groups = groups if attrs.get("selection") else tuple(model_of(attrs).groups)
    return _course(
        table, table.variables, statistics, names, split, groups, attrs["runs"], attrs, limit, comparable
    )


def _course(
    source: xr.Dataset,
    values: Mapping[Any, xr.Variable | None],
    statistics: list[str] | None,
    names: list[str],
    split: Split,
    groups: Split,
    runs: int,
    attrs: Mapping[Any, Any],
    limit: Limit | None,
    comparable: bool,
) -> Course:
    found = {name: variable for name in names if (variable := values.get(name)) is not None}
    if missing := [name for name in names if name not in found]:
        raise not_a_count(missing[0])
    path = None
    method = METHODS[attrs["method"]]
    if limit and comparable and method.has_clock and not method.is_limit:
        path = limit(model_of(attrs), source["time"].values, names)
    ode = {
        name: v for name in names if path is not None and (v := summed(path, name, split, groups)) is not None
    }
    others = tuple(group for group in groups if group not in split)
    return Course(found, statistics, source.coords, split, others, runs, attrs, ode)


def _names(dataset: xr.Dataset, show: Any) -> list[str]:
    kinds = {str(name): kind_of(dataset[name]) for name in dataset if "time" in dataset[name].dims}
    drawable = [name for name, kind in kinds.items() if kind != "stages"]
    if show is None:
        names = [name for name in drawable if kinds[name] == "compartment"] or drawable
        infected = [name for name in names if dataset[name].attrs.get("infected")]
        names = names if len(names) <= _FEW_NAMES else (infected or names)[:_FEW_NAMES]
    else:
        names = list(dict.fromkeys(map(str, as_list(show))))
    for name in names:
        if name not in drawable:
            raise SettingError(
                Message("plots.error.no_curve", name=repr(name)), "unknown-name", suggest(name, drawable)
            )
    if not names:
        raise SettingError(Message("plots.error.nothing"), "bad-setting", Message("plots.error.record"))
    return names


def arrange(course: Course, separate: bool | None, *, chosen: bool) -> tuple[list[Panel], int | None]:
    """The panels, and how many go in a row if that matters. `chosen` says that the user gave the names."""
    names = list(course.values)
    labels = [list(enumerate(course.coords[group].values.tolist())) for group in course.split]
    cells = [
        (
            ", ".join(str(label) for _, label in cell),
            {g: k for g, (k, _) in zip(course.split, cell, strict=True)},
        )
        for cell in itertools.product(*labels)
    ]
    if len(cells) > _FEW_CELLS and separate is None:
        infected = [name for name in names if course.values[name].attrs.get("infected")]
        names, separate = infected if infected and not chosen else names, False
    if separate is None:
        separate = _differ_in_scale([course.values[name] for name in names])
    if not separate or len(names) == 1:
        return [Panel(title, names, cell) for title, cell in cells], None
    found = [
        Panel(f"{name}: {title}" if title else name, [name], cell) for name in names for title, cell in cells
    ]
    check_panels(len(found), MAX_PANELS, Text("plots.error.fewer_names"))
    return found, len(cells) if len(cells) > 1 else None


def _differ_in_scale(variables: Sequence[xr.Variable]) -> bool:
    kinds = [kind_of(variable) for variable in variables]
    tops = [top for v in variables if (top := np.abs(np.nan_to_num(v.values)).max()) > 0]
    return len(set(kinds)) > 1 or "derived" in kinds or min(tops, default=0) < _DWARFED * max(tops, default=0)


def title_of(course: Course, look: Look) -> str:
    method = course.attrs["method"]
    shown = course.runs if course.statistics else len(next(iter(course.values.values())))
    runs = "one_run" if course.runs == 1 else "runs" if shown == course.runs else "some_runs"
    certain = course.runs == 1 and "seed" not in course.attrs
    parts = [method if certain else look.say(runs, method=method, runs=course.runs, shown=shown)]
    if course.summed_over:
        parts.append(look.say("totals", groups=look.say("and").join(course.summed_over)))
    return with_name(course.attrs, ", ".join(parts))
