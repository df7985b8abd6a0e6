"""W6, a particle filter on the influenza of 1978, beside NumPy and, where it is installed, pypomp.

    python benchmarks/filtering.py

pypomp needs Python 3.12. It uses every core, so pin the process to one: taskset -c 0 python ...
"""

import importlib.util
import itertools
from pathlib import Path

import numpy as np
import pandas as pd
from harness import best_seconds, report, require_agreement
from scipy.special import gammaln

import epimarkov as em
from epimarkov._inference.likelihood import make_likelihood

DATA = Path(__file__).parents[2] / "shared" / "data"
PEOPLE, BETA, GAMMA, STEPS, PARTICLES = 763, 1.8, 0.5, 12, 10_000
FLU = em.Model(
    compartments={"S": PEOPLE - 1, "I": 1, "R": 0},
    parameters={"beta": BETA, "gamma": GAMMA},
    transitions={"infection": "S -> I : beta * S * I / N", "recovery": "I -> R : gamma * I"},
    observe={"in_bed": "poisson(I + 1e-6)"},
)


def numpy_filter(counts, seed):
    rng, total = np.random.default_rng(seed), 0.0
    susceptible, infected = np.full(PARTICLES, PEOPLE - 1), np.ones(PARTICLES, int)
    for count in counts:
        for _ in range(STEPS):
            infections = rng.binomial(susceptible, -np.expm1(-BETA / PEOPLE / STEPS * infected))
            infected += infections - rng.binomial(infected, -np.expm1(-GAMMA / STEPS))
            susceptible -= infections
        logs = count * np.log(infected + 1e-6) - (infected + 1e-6) - gammaln(count + 1)
        running = np.cumsum(np.exp(logs - logs.max()))
        total += logs.max() + np.log(running[-1] / PARTICLES)
        parents = np.searchsorted(running, (np.arange(PARTICLES) + rng.random()) * (running[-1] / PARTICLES))
        susceptible, infected = susceptible[parents], infected[parents]
    return total


def pypomp_filter(data):
    """With pypomp's own binomial sampler, which is its quickest, and approximate."""
    import jax
    import pypomp
    from jax.scipy.stats import poisson
    from pypomp.random import fast_binomial

    def rinit(theta_, key, covars, t0):
        return {"S": PEOPLE - 1.0, "I": 1.0}

    def rproc(X_, theta_, key, covars, t, dt):
        first, second = jax.random.split(key)
        infections = fast_binomial(first, X_["S"], -jax.numpy.expm1(-theta_["beta"] * X_["I"] / PEOPLE * dt))
        recoveries = fast_binomial(second, X_["I"], -jax.numpy.expm1(-theta_["gamma"] * dt))
        return {"S": X_["S"] - infections, "I": X_["I"] + infections - recoveries}

    def dmeas(Y_, X_, theta_, covars, t):
        return poisson.logpmf(Y_["in_bed"], X_["I"] + 1e-6)

    model = pypomp.Pomp(
        ys=data.astype(float).set_index("time"),
        theta=pypomp.PompParameters({"beta": BETA, "gamma": GAMMA}),
        statenames=["S", "I"],
        t0=0.0,
        nstep=STEPS,
        rinit=rinit,
        rproc=rproc,
        dmeas=dmeas,
    )

    def run(seed):
        model.pfilter(J=PARTICLES, key=jax.random.key(seed))
        return float(np.ravel(model.theta.logLik)[0])

    return run


def w6(data):
    def ours(seed):
        return em.loglik(FLU, data, "binomial", dt=1 / STEPS, particles=PARTICLES, seed=seed, threads=1)

    peers = {"NumPy": lambda seed: numpy_filter(data["in_bed"], seed)}
    if importlib.util.find_spec("pypomp"):
        peers["pypomp"] = pypomp_filter(data)
    estimates = np.array([ours(seed) for seed in range(8)])
    for name, peer in peers.items():
        require_agreement("W6", estimates, np.array([peer(seed) for seed in range(8)]))
        mine, theirs = best_seconds(lambda: ours(1), lambda peer=peer: peer(1))
        report("W6", mine, name, theirs, 7 if name == "NumPy" else None)
    print(f"log-likelihood {estimates.mean():.2f}, with a standard deviation of {estimates.std(ddof=1):.2f}")


def calls_of_a_fit(data):
    """What each of a fit's thousands of calls costs."""
    eyam = em.Model(
        compartments={"S": 254, "I": 7, "R": 0},
        parameters={"alpha": 3.2, "beta": 0.0196},
        transitions={"infection": "S -> I : beta * S * I", "removal": "I -> R : alpha * I"},
        observe={name: f"exactly({name})" for name in "SIR"},
    )
    exact = make_likelihood(eyam, pd.read_csv(DATA / "eyam" / "eyam_1666.csv"), names=["beta"])
    small = make_likelihood(FLU, data, "binomial", dt=1 / STEPS, particles=300, names=["beta"])
    seeds = itertools.count()
    seconds = best_seconds(
        lambda: exact({"beta": 0.02}), lambda: small({"beta": 1.8}, next(seeds)), repeats=20
    )
    print(f"a call: exact Eyam {1e3 * seconds[0]:.1f} ms; 300 particles {1e3 * seconds[1]:.1f} ms")


if __name__ == "__main__":
    if not DATA.exists():
        raise SystemExit("This needs the folder ../shared/data.")
    in_bed = pd.read_csv(DATA / "flu1978" / "influenza_england_1978_school.csv")["in_bed"]
    table = pd.DataFrame({"time": np.arange(1, 15), "in_bed": in_bed})
    w6(table)
    calls_of_a_fit(table)
