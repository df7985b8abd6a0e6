"""W10: many solutions of an ODE, beside libroadrunner. One thread each. `models` times each bundled model."""

import sys

import numpy as np
import pandas as pd
from harness import best_seconds, report

import epimarkov as em
from epimarkov._model.loading import bundled_names

BETAS = np.linspace(0.08, 0.2, 200)


def roadrunner_covid(model):
    import roadrunner

    runner = roadrunner.RoadRunner()
    runner.addCompartment("place", 1.0, False)
    for name, count in model.compartments.items():
        runner.addSpeciesAmount(name, "place", count, True, False, "", False)
    for name, value in model.parameters.items():
        runner.addParameter(name, value, False)
    moves = {"SV": "nu", "VS": "(tau + mu)", "RS": "(eta + mu)", "IR": "gamma", "IS": "mu"}
    for (source, target), pace in moves.items():
        runner.addReaction(source + target, [source], [target], f"{pace} * {source}", False)
    runner.addReaction("infection", ["S"], ["I"], "beta * S * I / (S + I + R + V)", True)
    runner.integrator.relative_tolerance = runner.integrator.absolute_tolerance = 1e-8
    runner.timeCourseSelections = list(model.compartments)

    def solve():
        paths = np.empty((len(BETAS), 301, 4))
        for run, beta in enumerate(BETAS):
            runner.reset()
            runner["beta"] = beta
            paths[run] = runner.simulate(0, 300, 301)
        return paths

    return solve


def w10():
    model, table = em.load("covid-sirv"), pd.DataFrame({"beta": BETAS})
    peer = roadrunner_covid(model)

    def ours():
        return em.simulate(model, "ode", parameters=table, record=list(model.compartments), threads=1)

    if not np.allclose(ours().to_dataarray().transpose("run", "time", ...), peer(), rtol=1e-4, atol=1e-4):
        raise SystemExit("W10: the answers differ")
    mine, theirs = best_seconds(ours, peer, repeats=15)
    report("W10 ODE sweep", mine, "libroadrunner", theirs, 3)


def models():
    for name in bundled_names():
        model = em.load(name)
        try:
            (seconds,) = best_seconds(lambda model=model: em.simulate(model, "ode", runs=1, threads=1))
            print(f"{name:<22} {1e3 * seconds:7.1f} ms", flush=True)
        except em.Error as error:
            print(f"{name:<22} refused: {error.code}")


if __name__ == "__main__":
    models() if "models" in sys.argv else w10()
