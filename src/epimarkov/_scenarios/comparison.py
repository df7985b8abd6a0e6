"""Scenarios against their baseline, run by run.

With X_k and Y_k the outcomes of run k under the baseline and a scenario, the mean averted is the mean of
X_k - Y_k. Its variance is (Var X + Var Y - 2 Cov(X, Y)) / runs, and shared streams make the covariance large.
"""

from __future__ import annotations

import itertools
import json
import math
import numbers
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epimarkov._errors import Error, LimitError, SettingError
from epimarkov._expressions.values import Floats
from epimarkov._kinds.results import as_result
from epimarkov._language.words import Message
from epimarkov._model.settings import Progress
from epimarkov._scenarios import horizon
from epimarkov._scenarios.branches import NOW, Branch
from epimarkov._scenarios.estimates import STATISTICS, estimates
from epimarkov._scenarios.experiment import Experiment
from epimarkov._scenarios.measuring import in_scenario, lanes_at_once, measure, stretched
from epimarkov._scenarios.outcome import R0, Outcome, read_outcome, tracked
from epimarkov._scenarios.pairing import aligned
from epimarkov._scenarios.variants import BASELINE, read_scenarios, variant
from epimarkov._simulation.outputs import WATCHED
from epimarkov._simulation.parallel.workers import in_order, share_count
from epimarkov._simulation.plan import Plan
from epimarkov._system.blocks import Ints

MAX_RUNS_IN_ALL = 30_000_000


def compare_scenarios(
    experiment: Experiment,
    scenarios: Any,
    outcome: Any,
    track: Any,
    capacity: Any,
    progress: Progress | None,
    branches: Mapping[str, Branch] | None = None,
) -> pd.DataFrame:
    """An experiment that has a present comes with the `branches` of its scenarios."""
    model = experiment.model
    chosen, judged = read_scenarios(model, scenarios), read_outcome(model, outcome, experiment.span)
    if judged.measure == R0:
        raise SettingError(
            Message("dynamics.r0.compared"), "bad-setting", Message("dynamics.r0.compared_hint")
        )
    if experiment.runs * (len(chosen) + 1) > MAX_RUNS_IN_ALL:
        message = Message("running.scenario.runs", limit=MAX_RUNS_IN_ALL)
        raise LimitError(message, "too-large", Message("running.limit.runs_hint"))
    followed = _followed(experiment, judged, track, capacity)
    beside = {name: replace(tracked(name, followed), so_far=judged.so_far) for name in WATCHED if followed}
    if capacity is not None:
        text = f"peak({followed}) > {float(capacity):g}"
        beside["over_capacity"] = replace(beside["peak"], text=text, relation=">", threshold=float(capacity))
    outcomes = horizon.with_probes(experiment, [judged, *beside.values()])
    if branches:
        cases = {name: branch.variant(experiment.draws) for name, branch in branches.items()}
    else:
        cases = {BASELINE: (model, dict(experiment.draws))}
        cases |= {name: variant(model, name, keys, experiment.draws) for name, keys in chosen.items()}
    experiment = experiment.with_shared_dt(cases.values())
    # Each is first checked as the user wrote it, so that no error is about an idle event.
    plans = {name: _plan(experiment, name, own, outcomes, draws) for name, (own, draws) in cases.items()}
    models = aligned([own for own, _ in cases.values()], experiment.method, experiment.until)
    for (name, (own, draws)), paired in zip(cases.items(), models, strict=True):
        if paired is not own:
            plans[name] = _plan(experiment, name, paired, outcomes, draws)
    run = partial(_run, experiment, plans, [draws for _, draws in cases.values()], branches)
    values = dict(zip(outcomes, run(outcomes, np.arange(len(cases)), 1, progress), strict=True))

    def cut_off(outcome: Outcome | None) -> list[str]:
        if outcome is None or not horizon.reads_a_peak(experiment.model, outcome):
            return []
        means = {each: sample.mean(axis=1) for each, sample in values.items()}
        first = np.array([means[each] for each in horizon.and_its_measure(outcome)])
        found = horizon.cut_off(outcome, first, horizon.unfinished(experiment, outcome, means), later)
        return list(itertools.compress(cases, found))

    def later(asked: Sequence[Outcome], rows: Ints, stretch: int) -> Floats:
        return run(asked, rows, stretch, progress and (lambda _: progress(1.0))).mean(axis=2)

    for asked in filter(None, (judged, beside.get("over_capacity"))):
        if names := cut_off(asked):
            raise horizon.too_soon(
                experiment, asked, Message("running.scenario.within", name=names[0]), judged
            )
    table = pd.DataFrame(
        _columns(experiment, judged, beside, values), index=pd.Index(list(cases), name="scenario")
    )
    notes = _notes(experiment, judged, table, followed)
    if judged != beside.get("peak") and (names := cut_off(beside.get("peak"))):
        table.loc[names, table.columns.str.startswith("peak")] = np.nan
        notes.append(Message("scenarios.horizon.peak_unknown", followed=followed, names=names))
    facts: dict[str, Any] = {
        "tracked": followed or None,
        "capacity": None if capacity is None else float(capacity),
    }
    recorded = json.loads(json.dumps(chosen, default=str))
    table.attrs = experiment.attrs("comparison", judged, scenarios=recorded, start=branches and NOW, **facts)
    if branches:
        table.attrs["now"] = experiment.now
        notes.insert(0, Message("today.note.comparison", now=branches[BASELINE].now.label))
    table.attrs |= {name: fact for name, fact in facts.items() if fact is not None}
    return as_result(table, "comparison", notes)


def _followed(experiment: Experiment, outcome: Outcome, track: Any, capacity: Any) -> str:
    """The total whose peak and duration are reported, or nothing."""
    if track is not None and not (isinstance(track, str) and track.strip()):
        raise SettingError(Message("calls.scenario.track", track=track), "bad-setting")
    followed = track or outcome.of or "+".join(experiment.model.infected)
    if capacity is None:
        return followed
    if (
        isinstance(capacity, bool)
        or not isinstance(capacity, numbers.Real)
        or not 0 <= float(capacity) < math.inf
    ):
        hint = Message("running.scenario.capacity_hint")
        raise SettingError(Message("running.scenario.capacity", capacity=capacity), "bad-setting", hint)
    if not followed:
        raise SettingError(
            Message("running.scenario.untracked"), "no-infected", Message("running.scenario.untracked_hint")
        )
    return followed


def _plan(experiment: Experiment, name: str, *arguments: Any) -> Plan:
    try:
        return experiment.plan(*arguments)
    except Error as error:
        raise in_scenario(error, name) from None


def _run(
    experiment: Experiment,
    plans: Mapping[str, Plan],
    draws: Sequence[Mapping[str, Floats]],
    branches: Mapping[str, Branch] | None,
    outcomes: Sequence[Outcome],
    rows: Ints,
    stretch: int,
    progress: Progress | None,
) -> Floats:
    """Shaped (outcomes, rows, runs), for some of the scenarios, to `stretch` times `until`."""
    runs, shares = experiment.runs, share_count(experiment.threads, experiment.executor)
    size = min(math.ceil(runs / shares), *map(lanes_at_once, plans.values()))
    blocks = [range(first, min(first + size, runs)) for first in range(0, runs, size)]

    def tasks() -> Iterator[Any]:
        for row in rows:
            name, drawn = list(plans)[row], draws[row]
            plan = stretched(plans[name], stretch, experiment.now)
            for block in blocks:
                pinned = {key: column[block.start : block.stop] for key, column in drawn.items()}
                if branches and experiment.present:
                    present, whole = experiment.present.of(block), plan.method.whole
                    plan = replace(
                        plan,
                        origin=branches[name].values(plan.model, plan.system, present, pinned, whole=whole),
                    )
                yield partial(_measure_block, name, plan, outcomes, block, pinned)

    results = in_order(tasks(), len(rows) * len(blocks), experiment.threads, experiment.executor, progress)
    return np.concatenate(list(results), axis=1).reshape(len(outcomes), len(rows), runs)


def _measure_block(
    name: str,
    plan: Plan,
    outcomes: Sequence[Outcome],
    runs: range,
    pinned: Mapping[str, Floats],
    poll: Progress | None,
) -> Floats:
    try:
        return measure(plan, outcomes, runs, 1, pinned, poll)[:, 0]
    except Error as error:
        raise in_scenario(error, name) from None


def _columns(
    experiment: Experiment, outcome: Outcome, beside: Mapping[str, Outcome], values: Mapping[Outcome, Floats]
) -> dict[str, Floats]:
    def described(name: str, sample: Floats, *, is_share: bool = False) -> dict[str, Floats]:
        names = [name, *(f"{name}_{statistic}" for statistic in STATISTICS[1:])] if name else STATISTICS
        return dict(zip(names, estimates(sample, random=experiment.random, is_share=is_share), strict=True))

    with np.errstate(all="ignore"):
        judged = values[outcome]
        averted = np.where(np.isfinite(judged[0] - judged), judged[0] - judged, np.nan)
        found = described("", judged, is_share=bool(outcome.relation)) | described("averted", averted)
        unpaired = found["se"][0] ** 2 + found["se"] ** 2
        found["pairing_gain"] = np.where(found["averted_se"] > 0, unpaired / found["averted_se"] ** 2, np.nan)
    for name, each in beside.items():
        found |= described(name, values[each], is_share=bool(each.relation))
        if each.measure == "duration":
            found["ended"] = np.isfinite(values[each]).mean(axis=1)
    return found


def _notes(experiment: Experiment, outcome: Outcome, table: pd.DataFrame, followed: str) -> list[str]:
    notes: list[str] = []
    if table["mean"].isna().any():
        notes.append(Message("notes.comparison.unknown", outcome=outcome.text))
    if followed and (table["ended"] < 1).any():
        notes.append(Message("notes.comparison.going", followed=followed))
    if experiment.draws:
        notes.append(Message("notes.comparison.draws", names=", ".join(experiment.draws)))
    return notes
