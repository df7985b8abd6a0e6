"""The result of a backtest."""

from __future__ import annotations

import json
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epimarkov._errors import SettingError, suggest
from epimarkov._expressions.values import Floats
from epimarkov._inference.backtesting.targets import BASELINE, SUGGESTED, Attempt, scored_rows, shared_truths
from epimarkov._inference.checking.misfit import MISSES_DATA
from epimarkov._inference.data.periods import date_text
from epimarkov._inference.forecasting.scoring import mean_scores
from epimarkov._inference.forecasting.windows import as_moments
from epimarkov._kinds.results import Result
from epimarkov._language.words import Message, Text, Words
from epimarkov._tables.counts.request import listed

_SPLITS = ("horizon", "origin", "location", "target")
_MOST_NAMED = 3


@dataclass(eq=False, repr=False)
class Backtest(Result):
    """Forecasts from past origins, and their scores.

    Attributes
    ----------
    forecasts : every forecast, in the layout of forecast hubs, with the model's name in `model_id`
    fits : a row for each model and origin, with the codes of its `warnings`, or its `failure`
    notes : what to know before quoting the scores
    attrs : the provenance
    """

    _kind = "backtest"

    forecasts: pd.DataFrame
    fits: pd.DataFrame
    # A row for each model, origin and report; and one for each report in the data.
    _rows: pd.DataFrame
    _observed: pd.DataFrame
    notes: list[str]
    attrs: dict[str, Any]

    @property
    def scores(self) -> pd.DataFrame:
        """A row for each model and the baseline, as from `score`, and how many origins `failed`."""
        return self.by()

    def by(self, *names: str) -> pd.DataFrame:
        """The scores for each "horizon", "origin" or "location". Several targets are always scored apart.

        Parameters
        ----------
        names : one or more of "horizon", "origin" and "location"

        Returns
        -------
        A DataFrame with the columns of `scores`, and a row for each model at each of their values.

        Examples
        --------
        >>> import epimarkov as em
        >>> decay = em.Model(
        ...     compartments={"I": 200},
        ...     parameters={"g": 0.3},
        ...     transitions={"recovery": "I -> : g * I"},
        ...     observe={"y": "poisson(I)"},
        ... )
        >>> data = {"time": range(1, 7), "y": [160, 139, 104, 93, 70, 63]}
        >>> found = em.backtest(decay, data, origins=1, ahead=2, method="ode", estimate={"g": (0.01, 2)})
        >>> list(found.by("horizon").index.names)
        ['horizon', 'model']
        """
        for name in names:
            if name not in _SPLITS:
                message = Message("scores.no_split", name=name)
                raise SettingError(message, "bad-setting", suggest(name, _SPLITS))
        rows = self._rows
        split = list(dict.fromkeys(["target"] * (rows["target"].nunique() > 1) + list(names)))
        table = mean_scores(rows, split)
        failed = rows["origin"].where(rows["failed"]).groupby([rows[name] for name in (*split, "model")])
        table["failed"] = failed.nunique()
        return table

    def to_dict(self) -> dict[str, Any]:
        """Plain data, in which what is not finite is None."""
        tables = {"scores": self.scores, "by_horizon": self.by("horizon"), "by_origin": self.by("origin")}
        tables = {name: table.reset_index() for name, table in tables.items()} | {"fits": self.fits}
        return self.attrs | {name: _records(table) for name, table in tables.items()} | {"notes": self.notes}

    def _heading(self) -> Text:
        origins = self.fits["origin"].to_numpy()
        first, last = _label(origins.min()), _label(origins.max())
        key = "backtest.heading" if first != last else "backtest.heading_of_one"
        return Text(key, count=len(np.unique(origins)), first=first, last=last)

    def __repr__(self) -> str:
        def shown(table: pd.DataFrame) -> str:
            digits = {name: "{:.3f}".format for name in table if name.endswith("log_wis")}
            return table.to_string(formatters=digits, float_format="{:.2f}".format)

        horizons = self.by("horizon").drop(BASELINE, level="model")
        horizons = horizons[["relative_wis", "relative_log_wis", "coverage_50", "coverage_95"]]
        notes = [textwrap.fill(note, 100, subsequent_indent="  ") for note in self.notes]
        return "\n".join([str(self._heading()), "", shown(self.scores), "", shown(horizons), *notes])


def _records(table: pd.DataFrame) -> Any:
    table = table.astype({name: str for name in table if table[name].dtype.kind == "M"})
    return json.loads(table.to_json(orient="records", double_precision=15))


def _label(origin: Any) -> str:
    return date_text(origin) if isinstance(origin, np.datetime64) else f"{origin:.12g}"


def backtest_from(
    attempts: Mapping[str, Sequence[Attempt]],
    table: pd.DataFrame,
    origins: Floats,
    span: float,
    attrs: dict[str, Any],
) -> Backtest:
    """`origins` and `span` are in days for dated data, and otherwise in the models' unit of time.

    The notes begin with one for each model that failed anywhere.
    """
    truths, notes = shared_truths(attempts, table)
    rows = scored_rows(attempts, truths, origins, span)
    forecasts = pd.concat(
        [
            pd.DataFrame({"model_id": name} | dict(attempt.forecast.items()))
            for name, tried in attempts.items()
            for attempt in tried
            if attempt.forecast is not None
        ],
        ignore_index=True,
    )
    observed = pd.concat(
        [
            pd.DataFrame({"target": target, "location": place, "end": truth.ends, "observed": truth.values})
            for (target, place), truth in truths.items()
        ],
        ignore_index=True,
    )
    fits = pd.DataFrame(
        [
            (name, origin, ", ".join(dict.fromkeys(attempt.warnings)), str(attempt.reason))
            for name, tried in attempts.items()
            for origin, attempt in zip(origins, tried, strict=True)
        ],
        columns=["model", "origin", "warnings", "failure"],
    )
    if "target_end_date" in forecasts:
        for frame, column in ((rows, "origin"), (rows, "end"), (observed, "end"), (fits, "origin")):
            frame[column] = as_moments(frame[column].to_numpy())
    labels = [_label(origin) for origin in fits["origin"].to_numpy()[: len(origins)]]
    told = [note for name, tried in attempts.items() for note in _failures(name, tried, labels)]
    told += [note for name, tried in attempts.items() for note in _doubts(name, tried)]
    if unscored := len(origins) - rows["origin"].nunique():
        notes.append(Message("backtest.note.unscored", count=unscored))
    return Backtest(forecasts, fits, rows, observed, list(dict.fromkeys([*told, *notes])), attrs)


def _failures(name: str, tried: Sequence[Attempt], labels: list[str]) -> list[str]:
    if not (failed := [k for k, attempt in enumerate(tried) if attempt.failure]):
        return []
    if len(failed) == len(tried):
        return [Message("backtest.note.never", name=name, reason=tried[-1].reason)]
    where = [labels[k] for k in failed[:_MOST_NAMED]] + ["..."] * (len(failed) > _MOST_NAMED)
    return [Message("backtest.note.failed", name=name, origins=where, reason=tried[failed[0]].reason)]


def _doubts(name: str, tried: Sequence[Attempt]) -> Iterator[str]:
    if missed := sum(MISSES_DATA in attempt.warnings for attempt in tried):
        yield Message("backtest.note.missed", name=name, count=missed, origins=len(tried))
    if codes := dict.fromkeys(code for each in tried for code in each.warnings if code != MISSES_DATA):
        yield Message("backtest.note.warned", name=name, codes=listed(codes))
    yield from next((each.notices for each in reversed(tried) if not each.failure), ())


def model_words(name: str) -> Words:
    """The two models that the user did not name are named in the reader's language."""
    return Text(f"backtest.report.{name}") if name in (BASELINE, SUGGESTED) else name
