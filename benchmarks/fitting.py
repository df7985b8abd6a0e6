"""The speed of fitting: python benchmarks/fitting.py

It reads the Eyam and influenza data from ../shared/data. Times are by the clock, with two threads, once
compiled.
"""

import time
from pathlib import Path

import pandas as pd

import epimarkov as em

DATA = Path(__file__).parents[2] / "shared" / "data"


def timed(workload, target, work, right):
    start = time.perf_counter()
    fit = work()
    seconds = time.perf_counter() - start
    if not right(fit):
        raise SystemExit(f"{workload}: the answer is wrong:\n{fit}")
    verdict = "" if target is None else f"  target {target} s: {'met' if seconds <= target else 'MISSED'}"
    print(f"{workload:<32} {seconds:6.2f} s{verdict}\n{fit.estimates}\n", flush=True)


def eyam(folder):
    model = em.Model(
        compartments={"S": 254, "I": 7, "R": 0},
        parameters={"alpha": 2, "beta": 0.01},
        transitions={"infection": "S -> I : beta * S * I", "removal": "I -> R : alpha * I"},
        observe={"S": "exactly(S)", "I": "exactly(I)"},
    )
    data = pd.read_csv(folder / "eyam/eyam_1666.csv").drop(columns="R")

    def fit():
        return em.fit(model, data, estimate={"alpha": (0.5, 10), "beta": (0.001, 0.1)}, seed=1, threads=2)

    fit()
    timed("Eyam, exact, with profiles", 5, fit, lambda found: abs(found.loglik + 40.51799) < 1e-5)


def influenza(folder):
    model = em.Model(
        start_date="1978-01-21",
        compartments={"S": 762, "I": 1, "R": 0},
        parameters={"beta": 1.5, "gamma": 0.4},
        transitions={"infection": "S -> I : beta * S * I / N", "recovery": "I -> R : gamma * I"},
        observe={"in_bed": "poisson(I + 1e-6)"},
        run={"method": "binomial", "dt": 1 / 12},
    )
    data = pd.read_csv(folder / "flu1978/influenza_england_1978_school.csv")[["date", "in_bed"]]
    options = {"estimate": {"beta": (0.1, 5), "gamma": (0.05, 2)}, "seed": 1, "threads": 2}
    em.loglik(model, data, particles=100, seed=1)
    timed(
        "Influenza, iterated filtering",
        None,
        lambda: em.fit(model, data, **options),
        lambda found: found.loglik > -60.1,
    )
    timed(
        "Influenza, particle MCMC",
        60,
        lambda: em.fit(model, data, algorithm="mcmc", **options),
        lambda found: (found.estimates.eval("r_hat < 1.01 and ess_bulk >= 400 and ess_tail >= 400")).all(),
    )


if __name__ == "__main__":
    if not DATA.is_dir():
        raise SystemExit("This needs the folder ../shared/data.")
    eyam(DATA)
    influenza(DATA)
