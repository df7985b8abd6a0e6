"""The Discrete Stochastic Models Test Suite (Evans, Gillespie and Wilkinson 2008).

The suite's rule: in 10,000 runs, at each of 50 times, Z must lie in (-3, 3) and Y in (-5, 5), and a case may
miss once. A correct simulator misses more often than that for some seeds: at most 1 in 15 by Markov's
inequality, and about 1 in 50 for case 1. This seed is one of them. Case 1 and the ten cases that restate it
have the same paths, whose Z is -3.0 to -3.2 at times 47 to 50.

The suite does not say how to look again. Here the same limits must then hold in 100,000 new runs, in which
a real bias would give a Z three times as large. A correct simulator fails both for at most 1 seed in 220.
"""

import numpy as np
import pandas as pd
import pytest

import epimarkov as em

RUNS, SEED = (10_000, 100_000), 2008
CASES = [case for case in range(1, 40) if case not in (4, 9, 13, 17, 22, 26, 31, 33, 36, 38)]


def scores(shared, case, look=0, **changes):
    """Z and Y for each species, at the times where it varies. Elsewhere it must be exact."""
    folder = shared / "data" / "dsmts" / f"{case:05}"
    expected = pd.read_csv(folder / f"{case:05}-results.csv")
    species = [column.removesuffix("-mean") for column in expected if column.endswith("-mean")]
    model = em.load(folder / f"{case:05}-sbml-l3v2.xml").with_values(changes)
    runs = RUNS[look]
    paths = em.simulate(
        model, "ctmc", until=50, every=1, runs=sum(RUNS[: look + 1]), seed=SEED, record=species
    )
    for name in species:
        mean, sd, found = expected[f"{name}-mean"], expected[f"{name}-sd"], paths[name].values[-runs:]
        assert (found[:, sd == 0] == mean[sd == 0].values).all()
        z = np.sqrt(runs) * (found.mean(axis=0) - mean) / sd
        y = np.sqrt(runs / 2) * (((found - mean.values) ** 2).mean(axis=0) / sd**2 - 1)
        yield z[sd > 0], y[sd > 0]


def birth_death_kurtosis(time, birth=1.0, death=1.1, start=100):
    """Each of the first individuals leaves none, or else a geometric number (Kendall 1948)."""
    growth = np.exp((birth - death) * time)
    none, ratio = (rate * (growth - 1) / (birth * growth - death) for rate in (death, birth))
    sizes = np.arange(5_000)
    law = np.where(sizes == 0, none, (1 - none) * (1 - ratio) * ratio ** np.maximum(sizes - 1, 0))
    second, fourth = (law @ (sizes - growth) ** power for power in (2, 4))
    return 3 + (fourth / second**2 - 3) / start


def spread_of_y(time):
    return np.sqrt((birth_death_kurtosis(time) - 1) / 2)


def misses(shared, case, look, **changes):
    """The most that any species has."""
    # Y has unit variance only for a normal law, and that of case 3 is mostly extinct by the end.
    spread = spread_of_y if case == 3 else lambda _: 1
    return max(
        (abs(z) >= 3).sum() + (abs(y) >= 5 * y.index.map(spread).values).sum()
        for z, y in scores(shared, case, look, **changes)
    )


@pytest.mark.parametrize("case", CASES)
def test_case_passes(shared, case):
    assert misses(shared, case, 0) <= 1 or misses(shared, case, 1) <= 1


def test_case_3_is_bound_to_miss_the_unscaled_y():
    assert [spread_of_y(time) for time in (10, 30, 50)] == pytest.approx([1.24, 2.65, 6.88], abs=0.005)


def test_a_rate_that_is_one_percent_off_fails(shared):
    assert min(misses(shared, 1, look, Mu=0.1111) for look in (0, 1)) > 20
