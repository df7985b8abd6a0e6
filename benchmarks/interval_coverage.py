"""How often 95% intervals hold the truth: python benchmarks/interval_coverage.py [SCALE]

SCALE multiplies the number of simulated data sets. All are kept, however small the outbreak. Under MCMC the
truth is drawn from the prior, which makes the right coverage exactly 95%.
"""

import sys
import time
import warnings

import numpy as np
from scipy import stats

import epimarkov as em

BOUNDS = {"beta": (0.2, 5), "gamma": (0.1, 2)}


def sir(**observe):
    return em.Model(
        compartments={"S": 90, "I": 10, "R": 0},
        parameters={"beta": 1.2, "gamma": 0.5},
        transitions={"infection": "S -> I : beta * S * I / N", "recovery": "I -> R : gamma * I"},
        observe=observe,
    )


COMPLETE, NOISY = sir(well="exactly(S)", ill="exactly(I)"), sir(ill="poisson(I + 0.1)")
# The name, the data sets, the model, its series, and the options of the fit.
STUDIES = [
    ("exact profile", 300, COMPLETE, ["well", "ill"], {"estimate": BOUNDS}),
    ("iterated filtering", 200, NOISY, ["ill"], {"estimate": BOUNDS, "particles": 200}),
    (
        "particle MCMC",
        100,
        NOISY,
        ["ill"],
        {"estimate": {"beta": (0.8, 2), "gamma": (0.3, 0.8)}, "algorithm": "mcmc", "particles": 100}
        | {"chains": 2, "samples": 300},
    ),
]


def study(label, count, model, series, options):
    rng, held, started = np.random.default_rng(1927), [], time.process_time()
    for seed in range(count):
        truth = model.parameters
        if options.get("algorithm") == "mcmc":
            truth = {name: rng.uniform(*bounds) for name, bounds in options["estimate"].items()}
        data = em.simulate(model.with_values(truth), times=range(1, 9), record=series, seed=seed)
        found = em.fit(model, data, starts=1, seed=seed, threads=1, **options).estimates
        held.append(
            [found.loc[name, "low"] <= value <= found.loc[name, "high"] for name, value in truth.items()]
        )
    for name, hits in zip(BOUNDS, np.sum(held, axis=0), strict=True):
        low, high = stats.binomtest(int(hits), count).proportion_ci()
        print(f"{label:<20} {name:<6} {hits:4} of {count:<4} {hits / count:6.1%}  ({low:.1%} to {high:.1%})")
    print(f"{'':<20} {time.process_time() - started:.0f} s of CPU", flush=True)


if __name__ == "__main__":
    scale = float(sys.argv[1]) if len(sys.argv) > 1 else 1.0
    warnings.simplefilter("ignore", em.FitWarning)
    for label, count, *rest in STUDIES:
        study(label, max(round(count * scale), 1), *rest)
