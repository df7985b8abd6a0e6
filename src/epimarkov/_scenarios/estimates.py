"""What a sample of runs says of an outcome: its mean, the Monte Carlo error of that, and its spread."""

from __future__ import annotations

import numpy as np

from epimarkov._expressions.values import Floats

STATISTICS = ("mean", "se", "low", "high")
TAILS = (0.025, 0.975)


def estimates(values: Floats, *, random: bool, is_share: bool = False) -> Floats:
    """The four statistics over the last axis, stacked on the first. What rests on an infinite value is NaN.

    `low` and `high` hold the middle 95% of runs; for a share, they are its 95% confidence interval.
    """
    runs = values.shape[-1]
    with np.errstate(all="ignore"):
        mean = values.mean(axis=-1)
        se = np.sqrt(((values - mean[..., None]) ** 2).sum(axis=-1) / (runs - 1) / runs)
        if is_share and random:
            low, high = _share_interval(values.sum(axis=-1), runs)
        else:
            low, high = np.quantile(values, TAILS, axis=-1, method="inverted_cdf")
        found = np.array([mean, se if random else 0 * mean, low, high])
    return np.where(np.isfinite(found), found + 0.0, np.nan)


def _share_interval(hits: Floats, runs: int) -> tuple[Floats, Floats]:
    """Clopper and Pearson's exact interval, which has a width even if all runs agree."""
    from scipy.special import betaincinv

    low = betaincinv(np.maximum(hits, 1), runs - hits + 1, TAILS[0])
    high = betaincinv(hits + 1, np.maximum(runs - hits, 1), TAILS[1])
    return np.where(hits > 0, low, 0.0), np.where(hits < runs, high, 1.0)
