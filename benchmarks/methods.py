"""Every bundled model under every method, on one thread, to show outliers. Arguments pick models or methods.

The unit of work is an event, or one transition of one cell in one step. A method without chance has only the
time of its one run. An outlier's unit costs over five times its method's median. Refusals show their codes.
"""

import statistics
import sys
import time
import warnings
from functools import partial

import numpy as np
from harness import best_seconds

import epimarkov as em
from epimarkov._methods import Verb, methods_of
from epimarkov._model.loading import bundled_names

METHODS = methods_of(Verb.SIMULATE)
# An ensemble has about this much work, in whole sets of 64 runs; long runs are cut short.
WORK, MOST_RUNS, OUTLIER = 5e6, 2**17, 5


def work_by_time(paths, model, method):
    """The work of all runs, up to each output time."""
    firings = [paths[name] for name in model.transitions if name in paths]
    if method.one_at_a_time:
        return sum(each.sum(set(each.dims) - {"time"}).values for each in firings).cumsum()
    steps = paths.time.values / paths.attrs["dt"]
    return steps * sum(each.isel(time=0).size for each in firings)


def measure(model, method):
    """The seconds of one run, the runs of an ensemble, and its seconds for each unit of work."""
    draw = partial(em.simulate, model, method.name, seed=1, threads=1)
    single = draw if method.has_clock else partial(draw, until=2000, every=20)
    paths = single()
    [one] = best_seconds(single, repeats=1, clock=time.process_time)
    if not method.random:
        return one, 1, one
    work = work_by_time(paths, model, method)
    times = paths.time.values[: np.searchsorted(work, WORK / 16) + 1]
    runs = min(64 * (1 + int(WORK / 64 / max(work[len(times) - 1], 1))), MOST_RUNS)
    many = partial(draw, times=times, runs=runs)
    work = work_by_time(many(), model, method)[-1]
    kept = partial(many, record=list(model.compartments))
    return one, runs, best_seconds(kept, repeats=1, clock=time.process_time)[0] / work


def survey(method, names):
    costs = {}
    for name in names:
        try:
            one, runs, costs[name] = measure(em.load(name), method)
        except em.Error as error:
            print(f"{method.name:<9}{name:<14}refused: {error.code}", flush=True)
            continue
        unit = "event" if method.one_at_a_time else "transition and step"
        each = f"{runs:5} runs {1e9 * costs[name]:8.1f} ns per {unit}" if runs > 1 else ""
        print(f"{method.name:<9}{name:<14}one run {1e3 * one:8.1f} ms  {each}", flush=True)
    if method.random and costs:
        limit = OUTLIER * statistics.median(costs.values())
        print(
            f"{method.name}: outliers: {', '.join(name for name in costs if costs[name] > limit) or 'none'}"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", em.ModelWarning)
    for method in [METHODS[name] for name in sys.argv[1:] if name in METHODS] or METHODS.values():
        survey(method, [name for name in sys.argv[1:] if name not in METHODS] or bundled_names())
