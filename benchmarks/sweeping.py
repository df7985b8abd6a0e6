"""A sweep's cost per event beside W1's, on one thread, and the overhead of a Dask cluster on this machine."""

import sys
import time

import numpy as np
from harness import best_seconds, report

import epimarkov as em

SIR = em.load("sir")
GRID = {"beta": np.linspace(0.15, 0.45, 30), "gamma": np.linspace(0.05, 0.15, 30)}
SETTINGS = {"until": 160, "seed": 1}
MOST_RATIO = 1.3


def sweep(outcome="infection", **where):
    return em.sweep(SIR, GRID, outcome=outcome, runs=100, **SETTINGS, **where)


def w1(record=("S", "I", "R"), **where):
    return em.simulate(SIR, runs=10_000, record=record, **SETTINGS, **where)


def per_event(clock):
    w1_events = int(w1(["infection", "recovery"]).to_dataarray().sum())
    sweep_events = 100 * float(sweep("infection + recovery").sum())
    for outcome in ("infection", "peak(I)"):
        theirs, ours = best_seconds(lambda: w1(threads=1), lambda o=outcome: sweep(o, threads=1), clock=clock)
        ours, theirs = 1e9 * ours / sweep_events, 1e9 * theirs / w1_events
        verdict = "met" if ours <= MOST_RATIO * theirs else "MISSED"
        print(
            f"sweep of {outcome:<10} {ours:.2f} ns an event, W1 {theirs:.2f} ns: "
            f"{ours / theirs:.2f}x  target at most {MOST_RATIO}x: {verdict}"
        )


def cluster():
    """Two workers of one thread each, beside two local threads. A ratio under 1 is the overhead."""
    from distributed import Client

    covid = em.load("covid-sirv")
    jobs = {
        "one short run": lambda **where: em.simulate(SIR, until=1, seed=1, **where),
        "W1, paths": w1,
        "W1, summary": lambda **where: em.summarize(SIR, runs=10_000, **SETTINGS, **where),
        "30 x 30 sweep": sweep,
        "compare, 10,000 runs": lambda **where: em.compare(
            covid, {"a": {"nu": 0.004}}, runs=10_000, seed=1, **where
        ),
    }
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with Client(n_workers=2, threads_per_worker=1, **local) as client:
        executor = client.get_executor()
        for name, job in jobs.items():
            there, here = best_seconds(
                lambda job=job: job(executor=executor), lambda job=job: job(threads=2), repeats=3
            )
            report(name, there, "2 local threads", here)


if __name__ == "__main__":
    if "cluster" not in sys.argv:
        per_event(time.process_time)
    if "sweep" not in sys.argv:
        cluster()
