"""Whether a model misses its data, and why it may.

A fit is *poor* if its residuals are too large, or run on one side for too long, to be chance. It *misses
the data* if its predictions are no better than a flat line, or are several times off in the latest reports,
or if it starts so far from the data that only a filter's corrections bring it to them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.special import chdtri

from epimarkov._errors import SettingError
from epimarkov._expressions.values import Floats
from epimarkov._inference.checking.accuracy import Predicted
from epimarkov._inference.estimation.cautions import FitWarning
from epimarkov._inference.likelihood import Likelihood
from epimarkov._language.words import Message, Text, Words, joined
from epimarkov._model.model import Model

MISSES_DATA = "misses-data"
# Each test of the residuals has about this chance of a false alarm.
_ALPHA, _RUN_SCORE = 5e-4, 4.0
# With many reports any slight flaw is significant, so it must also be this large. A weekly cycle in
# daily reports, which hardly moves an estimate, gives a correlation of up to cos(2 pi / 7) = 0.62.
_LEAST_VARIANCE, _LEAST_CORRELATION = 1.5, 0.65
# A factor by which counts are plainly off, and the fewest cases by which that can be told from chance.
_FAR, _FEWEST_CASES = 3.0, 30
_FEWEST_ROWS = 5
# An epidemic from a few cases may well run three times too high or low.
_VERY_FAR = 10.0


def misfits(
    predictions: list[Predicted],
    likelihood: Likelihood,
    model: Model,
    with_chance: Callable[[], list[Predicted]],
    unaided: Callable[[Predicted, int], Floats],
) -> list[FitWarning]:
    """`model` has the estimates in place.

    A single path leaves the epidemic's own chance out of its predictions. `with_chance` gives predictions
    that hold it, if there are any, and what those explain is no flaw.
    `unaided` gives the first so many totals that the model expects by itself.
    """
    flaws = {p.series.name: flaw for p in predictions if (flaw := _flaw(p, len(predictions)))}
    for p in with_chance() if flaws else ():
        if p.series.name in flaws and not _flaw(p, len(predictions)):
            del flaws[p.series.name]
    for p in predictions:
        miss = _miss(p, poor=p.series.name in flaws, drifting=bool(likelihood.system.drifts))
        if miss := miss or _false_start(p, unaided):
            causes = list(_causes(p, likelihood, model, unaided)) or [Text("checking.cause.unknown")]
            return [FitWarning(joined(" ", [Text("checking.misses", miss=miss), *causes]), MISSES_DATA)]
    return [FitWarning(flaw, "poor-fit") for flaw in flaws.values()]


def require_a_usable_fit(warnings: Sequence[FitWarning], anyway: Any) -> None:
    if anyway not in (True, False):
        raise SettingError(Message("checking.anyway", value=repr(anyway)[:60]), "bad-setting")
    for warning in warnings:
        if warning.code == MISSES_DATA and not anyway:
            raise SettingError(warning.message, "misses-data", Message("checking.misses_hint"))


def _flaw(p: Predicted, series: int) -> Message | None:
    products = np.concatenate([cell[1:] * cell[:-1] for cell in _by_cell(p.residuals)])
    variance = float(np.nanmean(p.residuals**2))
    correlation = float(products.mean() / variance) if products.size and variance else 0.0
    by_chance = _RUN_SCORE * math.sqrt(products.size * max(variance, 1))
    if correlation > _LEAST_CORRELATION and products.sum() > by_chance:
        return Message("checking.poor.runs", name=p.series.name, correlation=correlation)
    if variance > max(_LEAST_VARIANCE, chdtri(p.count, _ALPHA / series) / p.count):
        return Message("checking.poor.scatter", name=p.series.name, share=100 * float(np.nanmean(p.covered)))
    return None


def _miss(p: Predicted, *, poor: bool, drifting: bool) -> Text | None:
    reported, mean = _totals(p)
    steps = np.concatenate([np.diff(cell) for cell in _by_cell(p.reported)])
    # Noise about a steady level beats no flat line either. Its size shows in the changes from row to row.
    structured = steps.size >= 2 and p.rmse**2 > np.mean(steps**2)
    floor = _FAR * math.sqrt(np.nanmean(np.abs(p.reported)) + 1) if p.series.law.counts else 0.0
    far_worse = len(reported) > _FEWEST_ROWS and p.rmse > max(2 * p.flat_rmse, floor)
    # A drift follows the noise on a plateau, where a line drawn with hindsight does better, so it takes both.
    signs = far_worse, poor and p.rmse > 0.95 * p.flat_rmse
    if structured and (all(signs) if drifting else any(signs)):
        return Text("checking.miss.flat", name=p.series.name, error=p.rmse, flat=p.flat_rmse)
    if not p.series.law.counts:
        return None
    last = slice(-max(_FEWEST_ROWS, len(reported) // 5), None)
    gap = abs(reported[last].mean() - mean[last].mean())
    ratios = (reported[last] + 1) / (mean[last] + 1)
    one_sided = max(np.mean(ratios > _FAR), np.mean(ratios < 1 / _FAR)) >= 0.8
    if (
        one_sided
        and len(ratios) >= _FEWEST_ROWS
        and gap > max(reported.mean() / 5, _FEWEST_CASES / len(ratios))
    ):
        levels = {"reported": reported[last].mean(), "expected": mean[last].mean()}
        return Text("checking.miss.latest", name=p.series.name, rows=len(ratios), **levels)
    if poor and _apart(reported.sum(), mean.sum(), 2):
        return Text("checking.miss.total", name=p.series.name, reported=reported.sum(), expected=mean.sum())
    return None


def _false_start(p: Predicted, unaided: Callable[[Predicted, int], Floats]) -> Text | None:
    reported, mean = _totals(p)
    if not (p.series.law.whole and _apart(reported[0], mean[0], _VERY_FAR)):
        return None
    # The middle row decides, since the first report may hold a backlog.
    expected = unaided(p, _FEWEST_ROWS)
    levels = {"reported": np.median(reported[:_FEWEST_ROWS]), "expected": np.median(expected)}
    if not _apart(levels["reported"], levels["expected"], _VERY_FAR):
        return None
    return Text("checking.miss.first", name=p.series.name, **levels)


def _causes(
    p: Predicted, likelihood: Likelihood, model: Model, unaided: Callable[[Predicted, int], Floats]
) -> Iterator[Words]:
    reported, mean = _totals(p)
    people = float(sum(np.sum(count) for count in model.compartments.values())) * (model.population or 1)
    most = reported.sum() if p.series.counts else reported.max()
    if most > people and reported.sum() > mean.sum():
        yield Text("checking.cause.people", cases=most, people=people)
    first = reported[: max(3, len(reported) // 20)]
    expected = unaided(p, len(first))
    seeded = [name for name in model.infected if np.sum(model.compartments[name])] or model.infected
    if seeded and _apart(first.sum(), expected.sum(), _FAR, fewest=10):
        levels = {"reported": first.mean(), "expected": expected.mean()}
        yield Text("checking.cause.start", name=seeded[0], **levels)
    if likelihood.observed_data.calendar is None:
        yield Text("checking.cause.unit", unit=model.time_unit)


def _by_cell(values: Floats) -> list[Floats]:
    return [cell[np.isfinite(cell)] for cell in values.T]


def _totals(p: Predicted) -> tuple[Floats, Floats]:
    """The reports and their predictions over all cells, in the rows that have any."""
    rows = np.isfinite(p.reported).any(axis=1)
    return np.nansum(p.reported[rows], axis=1), np.nansum(p.mean[rows], axis=1)


def _apart(first: float, second: float, factor: float, fewest: float = _FEWEST_CASES) -> bool:
    return max(first, second) > max(factor * min(first, second), min(first, second) + fewest)
