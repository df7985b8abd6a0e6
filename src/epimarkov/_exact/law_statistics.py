"""What tables and figures read off a law: its usual statistics, and its marginals in bins."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from epimarkov._exact.law import Law
from epimarkov._exact.normal_law import normal_between
from epimarkov._expressions.values import Floats
from epimarkov._model.model import Model
from epimarkov._model.names import free_name

if TYPE_CHECKING:
    import xarray as xr

LEVELS = {"2.5%": 0.025, "25%": 0.25, "50%": 0.5, "75%": 0.75, "97.5%": 0.975}
# Counts further out than this in either tail would not show in a figure.
_UNSEEN = 1e-5


def model_behind(law: Law) -> Model:
    return law._model


def reading_notes(law: Law) -> list[str]:
    """Its notes, but for the one on its accuracy, which a report states in its own words."""
    return law._reading_notes()


def statistics(law: Law, *, by_cell: bool = False) -> xr.Dataset:
    """The mean, sd and quantiles of each compartment: of its total, or else of its count in each cell."""
    import xarray as xr

    columns, levels = law._columns(by_cell), np.array(list(LEVELS.values()))
    axis = free_name("statistic", {*law._system.compartments, *law._model.groups})
    found = {}
    for name in law._system.compartments:
        moments = law._moments(name)[:, :, columns].reshape(2, -1).T
        table = np.hstack([moments, law._quantiles(name, columns, levels).reshape(len(moments), -1)])
        found[name] = law._labelled(table, name, by_cell, {axis: ["mean", "sd", *LEVELS]})
    return xr.Dataset(found, attrs=law.attrs)


def binned(law: Law, name: str, most_bins: int, *, by_cell: bool = False) -> tuple[Floats, Floats]:
    """The edges of equal bins of whole counts, and their probabilities shaped (times, cells or 1, bins)."""
    columns = law._columns(by_cell)
    ends = law._quantiles(law._known(name), columns, np.array([_UNSEEN, 1 - _UNSEEN]))
    least, most = int(ends.min()), int(ends.max())
    least = 0 if 3 * least < most else least
    width = bin_width(most - least + 1, most_bins)
    edges = np.arange(least // width, most // width + 2) * float(width) - 0.5
    if law.approximate:
        table = normal_between(edges, *law._moments(name)[:, :, columns].reshape(2, -1, 1))
    else:
        counts, rows = law._marginal(name, columns)
        table = np.array([np.histogram(counts, edges, weights=row)[0] for row in rows])
    return edges, table.reshape(len(law._times), -1, len(edges) - 1)


def bin_width(counts: int, most_bins: int) -> int:
    """The least of 1, 2, 5, 10, ... that fits the counts into so many bins."""
    widths = (digit * 10**power for power in range(18) for digit in (1, 2, 5))
    return next(width for width in widths if counts <= width * most_bins)
