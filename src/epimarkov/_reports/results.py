"""Which blocks a result gets. A new kind of result is one entry in `_KINDS`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import xarray as xr

from epimarkov._api.analysis import Analysis
from epimarkov._errors import SettingError
from epimarkov._exact.law import Law
from epimarkov._inference.fitting import is_fit, is_forecast, is_household_fit
from epimarkov._reports import of_analysis, of_counts, of_decisions, of_fits, of_law, of_runs
from epimarkov._reports.blocks import Block
from epimarkov._scenarios import results as decisions
from epimarkov._simulation.summary import Summary

_KINDS: dict[str, tuple[Callable[[Any], bool], Callable[..., list[Block]]]] = {
    "paths": (lambda result: isinstance(result, xr.Dataset), of_runs.run_blocks),
    "summary": (lambda result: isinstance(result, Summary), of_runs.run_blocks),
    "analysis": (lambda result: isinstance(result, Analysis), of_analysis.analysis_blocks),
    "law": (lambda result: isinstance(result, Law), of_law.law_blocks),
    "fit": (is_fit, of_fits.fit_blocks),
    "households": (is_household_fit, of_fits.household_blocks),
    "forecast": (is_forecast, of_fits.forecast_blocks),
    "comparison": (decisions.is_comparison, of_decisions.comparison_blocks),
    "sweep": (decisions.is_sweep, of_decisions.sweep_blocks),
    "least_value": (decisions.is_least_value, of_decisions.least_value_blocks),
    "sensitivity": (decisions.is_sensitivity, of_decisions.sensitivity_blocks),
    "counts": (of_counts.is_counts, of_counts.counts_blocks),
}


def kind_of(result: Any) -> str:
    for kind, (holds, _) in _KINDS.items():
        if holds(result):
            return kind
    raise SettingError(f"a {type(result).__name__} has no report", "bad-setting")


def result_blocks(result: Any, **options: Any) -> list[Block]:
    """The figures, tables and sentences of a result. Runs, laws and fits take the options of `plot`."""
    return _KINDS[kind_of(result)][1](result, **options)
