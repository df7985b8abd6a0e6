"""Estimating parameters from a likelihood, and what follows from the estimates.

The tests below let files and figures know these results without loading SciPy.
"""

from typing import Any


def is_fit(result: Any) -> bool:
    return getattr(type(result), "_fitted_to", None) == "counts"


def is_household_fit(result: Any) -> bool:
    return getattr(type(result), "_fitted_to", None) == "households"


def is_forecast(result: Any) -> bool:
    """Whether it is a table in the layout of forecast hubs."""
    return {"target", "output_type", "output_type_id", "value"} <= set(getattr(result, "columns", ()))
