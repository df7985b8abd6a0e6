"""The summary of many runs."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from epimarkov._errors import SettingError
from epimarkov._kinds.results import Result
from epimarkov._language.words import Message, Text, joined
from epimarkov._model.syntax.plain import with_nulls
from epimarkov._simulation.summaries.digest import Digest, as_text, digested
from epimarkov._simulation.summaries.scope import Split, as_split
from epimarkov._simulation.summaries.statistics import Histogram


class Summary(Result):
    """What `summarize` returns.

    Attributes
    ----------
    outcomes : DataFrame with a row for each of peak(I), peak_time(I), duration(I), extinct(I), infections
        and final(S), ...; `se` is the Monte Carlo error of `mean`, and NaN stands for unknown
    notes : what to know before quoting the outcomes
    attrs : the provenance of the runs, with their number as "runs"
    """

    _kind = "summary"

    def __init__(
        self,
        tables: Mapping[Split, xr.Dataset],
        outcomes: pd.DataFrame,
        notes: Sequence[str],
        attrs: Mapping[str, Any],
        infections: Histogram | None = None,
    ) -> None:
        self._tables, self._infections = dict(tables), infections
        self.outcomes, self.notes, self.attrs = outcomes, list(notes), dict(attrs)
        self.notes[:0] = self.attrs.pop("notes", ())

    def over_time(self, by: str | Sequence[str] | None = None) -> xr.Dataset:
        """Each variable over (statistic, time, *by), summed over the other groups within each run.

        The statistics are "mean", "se", "sd", the quantiles as "2.5%", ..., and "quantile_error".

        Parameters
        ----------
        by : the group or groups to keep apart

        Returns
        -------
        A Dataset.

        Examples
        --------
        >>> import epimarkov as em
        >>> summary = em.summarize(em.load("age-seir"), "ode", until=10)
        >>> summary.over_time("age")["I"].dims
        ('statistic', 'time', 'age')
        """
        split = as_split(by, groups_of(self))
        if split not in self._tables:
            hint = Message("calls.summary.unsplit_hint")
            raise SettingError(
                Message("calls.summary.unsplit", groups=joined(Text("errors.word.and_between"), split)),
                "bad-setting",
                hint,
            )
        return self._tables[split]

    @property
    def mean(self) -> xr.Dataset:
        """The mean of each variable, over (time, *groups)."""
        return self._by_cell("mean")

    @property
    def sd(self) -> xr.Dataset:
        """The standard deviation of each variable between runs, over (time, *groups)."""
        return self._by_cell("sd")

    def _by_cell(self, statistic: str) -> xr.Dataset:
        table = self.over_time(groups_of(self))
        return table.sel({statistic_axis(table): statistic}, drop=True)

    def to_dict(self, by: str | Sequence[str] | None = None) -> dict[str, Any]:
        """Plain data for strict JSON, with None for what is unknown.

        Parameters
        ----------
        by : the group or groups to keep apart, as for `over_time`

        Returns
        -------
        A dictionary with the outcomes, the statistics over time and the provenance.

        Examples
        --------
        >>> import epimarkov as em
        >>> summary = em.summarize(em.load("age-seir"), "ode", until=10)
        >>> "outcomes" in summary.to_dict()
        True
        """
        table = self.over_time(by)
        statistics = table[statistic_axis(table)].values.tolist()
        axes = {
            str(name): _plain(table[name].values) for name in table.coords if name != statistic_axis(table)
        }
        variables = {name: dict(zip(statistics, _plain(table[name].values), strict=True)) for name in table}
        return {
            **self.attrs,
            "settings": json.loads(self.attrs.get("settings", "{}")),
            "outcomes": with_nulls(self.outcomes.to_dict("index")),
            "notes": list(self.notes),
            "axes": axes,
            "over_time": variables,
        }

    def __repr__(self) -> str:
        return as_text(digest_of(self))


def tables_of(summary: Summary) -> dict[Split, xr.Dataset]:
    return summary._tables


def infections_of(summary: Summary) -> Histogram | None:
    """The histogram of the runs' total infections. A summary that was read from a file has none."""
    return summary._infections


def groups_of(summary: Summary) -> Split:
    return tuple(dict.fromkeys(group for split in sorted(summary._tables, key=len)[::-1] for group in split))


def statistic_axis(table: xr.Dataset) -> str:
    """Its name is "statistic", unless the model has taken that."""
    return table.attrs["axis"]


def _plain(values: np.ndarray) -> Any:
    if values.dtype.kind == "M":
        days = values.astype("datetime64[D]")
        return (days if (days == values).all() else values.astype("datetime64[s]")).astype(str).tolist()
    if values.dtype.kind == "f":
        return np.where(np.isfinite(values), values, np.array(None)).tolist()
    return values.tolist()


def digest_of(summary: Summary) -> Digest:
    return digested(summary.outcomes, summary.notes, summary.attrs, last_time(summary))


def last_time(summary: Summary) -> float:
    return float(summary.over_time()["time"][-1])
