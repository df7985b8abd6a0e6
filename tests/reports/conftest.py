import functools
import warnings

import pandas as pd
import pytest

import epimarkov as em

SCHOOL = {
    "name": "Sekolah 1",
    "start_date": "2024-01-01",
    "compartments": {"S": 290, "I": 10, "R": 0},
    "parameters": {"beta": 0.5, "gamma": 0.2},
    "transitions": {"infection": "S -> I : beta * S * I / N", "recovery": "I -> R : gamma * I"},
    "observe": {"cases": "poisson(infection)"},
}
CASES = [5, 6, 9, 10, 14, 13, 18, 17, 16, 18, 15, 12]


@pytest.fixture(scope="session")
def school():
    return em.Model(**SCHOOL)


@pytest.fixture(scope="session")
def case_file(tmp_path_factory):
    file = tmp_path_factory.mktemp("private-folder") / "kasus (baru).csv"
    days = pd.date_range("2024-01-02", periods=len(CASES)).strftime("%d/%m/%Y")
    towns = [pd.DataFrame({"tanggal": days, "kota": town, "Kasus baru": CASES}) for town in ("Kota A", "B")]
    pd.concat(towns).to_csv(file, index=False)
    return file


@pytest.fixture(scope="session")
def result_of(school, case_file):
    """A small result of each kind, made once."""
    sir = em.load("sir").with_values(S=60, I=2)
    homes = {"size": [3] * 3, "initial": [1] * 3, "further_cases": [0, 1, 2], "households": [34, 25, 275]}
    reading = {"columns": {"Kasus baru": "cases"}, "where": {"kota": "Kota A"}, "dates": "dmy"}
    scenarios = {"half": {"beta": 0.15}, "fast care": {"gamma": 0.2, "I": 1}}
    makers = {
        "paths": lambda: em.simulate(sir, "dtmc", runs=40, until=60, seed=1, track=True),
        "summary": lambda: em.summarize(sir, "binomial", runs=200, dt=0.5, times=[0, 30, 300], seed=2),
        "analysis": lambda: em.analyze(sir, critical="beta"),
        "law": lambda: em.solve(sir, until=20, every=2),
        "counts": lambda: em.read_counts(case_file, end="2024-01-12", quiet=True, **reading),
        "fit": lambda: em.fit(
            school, result("counts"), "expected", estimate={"beta": (0.1, 2)}, dt=1, seed=3
        ),
        "forecast": lambda: em.forecast(result("fit"), 4, quantiles=[0.1, 0.5, 0.9], draws=20, seed=4),
        "households": lambda: em.fit_households(em.load("greenwood"), homes, estimate={"p": (0.01, 0.99)}),
        "comparison": lambda: em.compare(sir, scenarios, runs=30, capacity=10.125, seed=5),
        "comparison of a fit": lambda: em.compare(result("fit"), scenarios, until=30, runs=5, seed=6),
        "sweep": lambda: em.sweep(sir, {"beta": [0.1, 0.2, 0.3, 0.4], "I": [1, 5]}, runs=10, seed=7),
        "least value": lambda: em.least_value(sir, "gamma", "peak(I) < 9", between=(0.1, 1), runs=30, seed=8),
        "sensitivity": lambda: em.sensitivity(
            sir, {"beta": (0.2, 0.4), "gamma": (0.05, 0.2)}, samples=16, runs=3, seed=9
        ),
    }

    @functools.cache
    def result(kind):
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return makers[kind]()

    return result
