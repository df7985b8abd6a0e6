"""Which figure a result gets. A new kind of result is one entry in `_DRAWERS`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from epimarkov._errors import SettingError, suggest
from epimarkov._exact.law import Law
from epimarkov._inference.fitting import is_fit, is_forecast, is_household_fit
from epimarkov._language.words import Message, Text
from epimarkov._model.model import Model, declaration_of
from epimarkov._plots.courses import Limit, arrange, course_of_paths, course_of_summary
from epimarkov._plots.look import Look
from epimarkov._scenarios.results import is_decision
from epimarkov._simulation.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLES = ("paths", "fan", "both")


@dataclass(frozen=True)
class Request:
    """The options of `plot`. `ode` says whether to draw the deterministic limit, and `limit` computes it."""

    show: Any
    by: Any
    style: str | None
    separate: bool | None
    ode: bool | None
    title: str | None
    limit: Limit
    look: Look


def _over_time(result: xr.Dataset | Summary, request: Request) -> Figure:
    from epimarkov._plots.curves import draw_course

    if request.style not in (None, *_STYLES):
        raise SettingError(
            Message("plots.error.style", style=repr(request.style)),
            "bad-setting",
            suggest(request.style, _STYLES),
        )
    options = (request.show, request.by, request.style, None if request.ode is False else request.limit)
    course = (
        course_of_summary(result, *options)
        if isinstance(result, Summary)
        else course_of_paths(result, *options)
    )
    if request.ode and not course.ode and course.attrs["method"] != "ode":
        hint = Message("plots.error.no_ode_hint")
        raise SettingError(Message("plots.error.no_ode"), "bad-setting", hint)
    layout, columns = arrange(course, request.separate, chosen=request.show is not None)
    return draw_course(course, layout, columns, request.title, request.look)


def _law(law: Law, request: Request) -> Figure:
    from epimarkov._plots.laws import draw_law

    _refuse(request, "law", "separate", "ode")
    return draw_law(law, request.show, request.by, request.style, request.title, request.look)


def _are_distributions(result: Any) -> bool:
    laws = result if isinstance(result, list) and result else [result]
    return all(
        isinstance(law, pd.Series) and law.name == "probability" and len(law) and law.index.nlevels == 1
        for law in laws
    )


def _distributions(result: Any, request: Request) -> Figure:
    from epimarkov._plots.laws import draw_distributions

    _refuse(request, "series", "show", "by", "style", "separate", "ode")
    return draw_distributions(result if isinstance(result, list) else [result], request.title, request.look)


def _fitted(result: Any, request: Request) -> Figure:
    from epimarkov._plots import fits

    _refuse(request, "forecast" if is_forecast(result) else "fit", "by", "style", "separate", "ode")
    if is_household_fit(result):
        _refuse(request, "households", "show")
        return fits.draw_households(result, request.title, request.look)
    return (fits.draw_fit if is_fit(result) else fits.draw_forecast)(
        result, request.show, request.title, request.look
    )


def _decision(result: Any, request: Request) -> Figure:
    from epimarkov._plots.decisions import draw_decision

    _refuse(request, "decision", "show", "by", "style", "separate", "ode")
    return draw_decision(result, request.title, request.look)


def _model(model: Model, request: Request) -> Figure:
    from epimarkov._plots.diagram.drawing import draw_diagram

    _refuse(request, "model", "show", "by", "style", "separate", "ode")
    return draw_diagram(declaration_of(model), request.title, request.look)


def _refuse(request: Request, kind: str, *options: str) -> None:
    for option in options:
        if getattr(request, option) is not None:
            raise SettingError(
                Message("plots.error.option", what=Text(f"plots.kind.{kind}"), option=option),
                "bad-setting",
                Message("plots.error.leave_out"),
            )


_DRAWERS: tuple[tuple[str, Callable[[Any], bool], Callable[[Any, Request], Figure]], ...] = (
    ("model", lambda result: isinstance(result, Model), _model),
    ("paths", lambda result: isinstance(result, xr.Dataset), _over_time),
    ("summary", lambda result: isinstance(result, Summary), _over_time),
    ("fit", lambda result: is_fit(result) or is_household_fit(result), _fitted),
    ("forecast", is_forecast, _fitted),
    ("law", lambda result: isinstance(result, Law), _law),
    ("decision", is_decision, _decision),
    ("series", _are_distributions, _distributions),
)


def draw(result: Any, request: Request) -> Figure:
    for _, holds, drawer in _DRAWERS:
        if holds(result):
            return drawer(result, request)
    hint = Message("plots.error.takes", kinds=[Text(f"plots.kind.{kind}") for kind, _, _ in _DRAWERS])
    raise SettingError(Message("plots.error.kind", kind=type(result).__name__), "bad-setting", hint)
