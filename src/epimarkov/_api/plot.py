"""Figures of results."""

from __future__ import annotations

import functools
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from epimarkov._api.analysis import Analysis, distributions_of
from epimarkov._errors import Error, SettingError
from epimarkov._files.saving import check_target, save_result
from epimarkov._kinds.results import part_for, words_for
from epimarkov._language.words import Message
from epimarkov._model.model import Model
from epimarkov._plots.look import Look
from epimarkov._plots.request import Request

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(
    result: Any,
    path: str | os.PathLike[str] | None = None,
    *,
    show: str | Sequence[str] | None = None,
    by: str | Sequence[str] | None = None,
    style: str | None = None,
    separate: bool | None = None,
    ode: bool | None = None,
    title: str | None = None,
    lang: str = "en",
    width: float | None = None,
) -> Figure:
    """Draw a result or a model, and save it if `path` is given (.png, .svg or .pdf).

    Up to 20 runs are drawn as paths. More become a fan: at each time, the median and the ranges that hold the
    middle 50% and 95% of runs. A fan is not a path: its median can peak lower than most runs do.

    A law is a heat map over time, or bars at up to four times. The results of `final_size`, `peak` and
    `analyze` are bars. A model is drawn as its flow diagram.

    Parameters
    ----------
    result : a model, or what a function of epimarkov returned
    path : the file to write; by default none is
    show : the compartments, transitions or recorded values to draw; by default the compartments
    by : the group or groups that get a panel for each label; the others are summed over, and [] sums over all
    style : "paths" (the first 100), "fan", or "both" (the first 5 over the fan); "phase" for the
        plane of the two names in `show`, with the vector field and the equilibria; for a law, "heat" or
        "bars"; for a bifurcation diagram, "r0" to draw it against R0
    separate : whether each name gets its own panel; by default, when their sizes differ greatly
    ode : whether to draw the deterministic limit on top; by default, wherever there is one
    title : replaces the title; "" removes it
    lang : "en" or "id" (Indonesian), for the words, the numbers and the months
    width : in inches, from 3 to 30; text keeps its size, and the figure is arranged to fit

    Returns
    -------
    A Matplotlib figure.

    References
    ----------
    Juul, Græsbøll, Christiansen and Lehmann (2020), "Fixed-time descriptive statistics underestimate extremes
    of epidemic curve ensembles", arXiv:2007.05035; also in Nature Physics.

    Examples
    --------
    >>> import epimarkov as em
    >>> paths = em.simulate(em.load("sir"), "ode")
    >>> len(em.plot(paths, show=["S", "I"], separate=True).axes)
    2
    """
    look = Look(lang, width)
    if path is not None:
        check_target(path, "figure")
    drawing = part_for(result, lambda kind: kind.figure, "not_drawn")
    options = {"show": show, "by": by, "style": style, "separate": separate, "ode": ode}
    for option, value in options.items():
        if value is not None and option not in drawing.options:
            message = Message("plots.error.option", what=words_for(result), option=option)
            raise SettingError(message, "bad-setting", Message("plots.error.leave_out"))
    limit = functools.partial(_ode_path, required=bool(ode))
    figure = drawing.draw(result, Request(show, by, style, separate, ode, title, limit, look))
    if path is not None:
        save_result(figure, path)
    return figure


def draw_analysis(analysis: Analysis, request: Request) -> Figure:
    from epimarkov._plots.laws import draw_distributions

    if not (laws := distributions_of(analysis)):
        raise SettingError(Message("plots.error.no_law"), "no-answer", Message("plots.error.says_why"))
    return draw_distributions(laws, request)


def _ode_path(model: Model, times: np.ndarray, names: list[str], *, required: bool) -> xr.Dataset | None:
    from epimarkov._api.simulate import simulate

    try:
        return simulate(model, "ode", times=times, record=names)
    except Error:
        if required:
            raise
        return None
