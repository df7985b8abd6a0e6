"""Stochastic epidemic models: declare one once, then simulate or solve it as any kind of Markov chain."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from epimarkov._version import __version__ as __version__

if TYPE_CHECKING:
    from epimarkov._api.analyze import analyze as analyze
    from epimarkov._api.backtest import backtest as backtest
    from epimarkov._api.bifurcation import bifurcation as bifurcation
    from epimarkov._api.check import check as check
    from epimarkov._api.derive import derive as derive
    from epimarkov._api.files import read_result as read_result
    from epimarkov._api.fit import fit as fit
    from epimarkov._api.fit import fit_households as fit_households
    from epimarkov._api.forecast import forecast as forecast
    from epimarkov._api.forecast import score as score
    from epimarkov._api.load import load as load
    from epimarkov._api.loglik import loglik as loglik
    from epimarkov._api.outcomes import extinction as extinction
    from epimarkov._api.outcomes import final_size as final_size
    from epimarkov._api.outcomes import first_time as first_time
    from epimarkov._api.outcomes import peak as peak
    from epimarkov._api.outcomes import quasi_stationary as quasi_stationary
    from epimarkov._api.plausibility import plausibility as plausibility
    from epimarkov._api.plot import plot as plot
    from epimarkov._api.read_counts import read_counts as read_counts
    from epimarkov._api.rt import rt as rt
    from epimarkov._api.scenarios import compare as compare
    from epimarkov._api.scenarios import least_value as least_value
    from epimarkov._api.scenarios import sensitivity as sensitivity
    from epimarkov._api.scenarios import sweep as sweep
    from epimarkov._api.simulate import event_log as event_log
    from epimarkov._api.simulate import simulate as simulate
    from epimarkov._api.solve import solve as solve
    from epimarkov._api.suggest import suggest_model as suggest_model
    from epimarkov._api.summarize import summarize as summarize
    from epimarkov._api.thresholds import critical_value as critical_value
    from epimarkov._api.thresholds import equilibria as equilibria
    from epimarkov._api.thresholds import growth_rate as growth_rate
    from epimarkov._api.thresholds import herd_immunity as herd_immunity
    from epimarkov._api.thresholds import r0 as r0
    from epimarkov._api.transition_matrix import transition_matrix as transition_matrix
    from epimarkov._errors import Error as Error
    from epimarkov._errors import LimitError as LimitError
    from epimarkov._errors import ModelError as ModelError
    from epimarkov._errors import ModelWarning as ModelWarning
    from epimarkov._errors import SettingError as SettingError
    from epimarkov._inference.estimation.cautions import FitWarning as FitWarning
    from epimarkov._model.model import Model as Model
    from epimarkov._reports.paper.result import paper as paper
    from epimarkov._reports.saving import save as save
    from epimarkov._studies.study import reproduce as reproduce

# Each name is imported when first used, so that the command line starts quickly.
_HOMES = {
    "Error": "_errors",
    "FitWarning": "_inference.estimation.cautions",
    "LimitError": "_errors",
    "Model": "_model.model",
    "ModelError": "_errors",
    "ModelWarning": "_errors",
    "SettingError": "_errors",
    "analyze": "_api.analyze",
    "backtest": "_api.backtest",
    "bifurcation": "_api.bifurcation",
    "check": "_api.check",
    "compare": "_api.scenarios",
    "critical_value": "_api.thresholds",
    "derive": "_api.derive",
    "equilibria": "_api.thresholds",
    "event_log": "_api.simulate",
    "extinction": "_api.outcomes",
    "final_size": "_api.outcomes",
    "first_time": "_api.outcomes",
    "fit": "_api.fit",
    "fit_households": "_api.fit",
    "forecast": "_api.forecast",
    "growth_rate": "_api.thresholds",
    "herd_immunity": "_api.thresholds",
    "least_value": "_api.scenarios",
    "load": "_api.load",
    "loglik": "_api.loglik",
    "paper": "_reports.paper.result",
    "peak": "_api.outcomes",
    "plausibility": "_api.plausibility",
    "plot": "_api.plot",
    "quasi_stationary": "_api.outcomes",
    "r0": "_api.thresholds",
    "read_counts": "_api.read_counts",
    "read_result": "_api.files",
    "reproduce": "_studies.study",
    "rt": "_api.rt",
    "suggest_model": "_api.suggest",
    "save": "_reports.saving",
    "score": "_api.forecast",
    "sensitivity": "_api.scenarios",
    "simulate": "_api.simulate",
    "solve": "_api.solve",
    "summarize": "_api.summarize",
    "sweep": "_api.scenarios",
    "transition_matrix": "_api.transition_matrix",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'epimarkov' has no attribute {name!r}")
    return getattr(importlib.import_module(f"epimarkov.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
