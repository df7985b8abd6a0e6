"""How likely a reported state is under a model."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from epimarkov._api.analysis import strict
from epimarkov._api.solve import solve
from epimarkov._errors import LimitError, SettingError, suggest
from epimarkov._exact.budget import FOR_PLAUSIBILITY
from epimarkov._exact.law_statistics import statistics
from epimarkov._kinds.results import Result
from epimarkov._language.words import Message, Text
from epimarkov._methods import Method, Verb, counts_events
from epimarkov._model import settings
from epimarkov._model.model import Model, declaration_of
from epimarkov._process.resolve import process_for
from epimarkov._simulation.ensemble import run_plan
from epimarkov._simulation.plan import make_plan
from epimarkov._simulation.summaries.digest import Digest, as_text, number

if TYPE_CHECKING:
    import pandas as pd

_TAIL = 0.025
_FEWEST_RUNS, _MOST_RUNS, _PILOT_RUNS, _EVENTS_IN_ALL = 200, 10_000, 8, 1e9


@dataclass(frozen=True, eq=False, repr=False)
class Plausibility(Result):
    """How a reported state sits in the model's law at its time.

    Attributes
    ----------
    probability : that all the reported counts hold at once
    counts : a row for each, with `reported`, `mean`, the 95% range `low` to `high`, the chances `at_most`
        and `at_least` of a count so low or so high, the smaller of them as `tail`, and whether it is `usual`
    exact : whether the figures come from the exact law; otherwise they are shares of simulated runs
    notes : how far the figures can be trusted
    """

    _kind = "plausibility"

    probability: float
    counts: pd.DataFrame
    _time: float
    exact: bool
    _runs: int | None
    notes: list[str]
    attrs: dict[str, Any]

    def __repr__(self) -> str:
        def chance(value: float) -> str:
            return (
                f"0 of {self._runs:,} runs"
                if self._runs and not value
                else f"{value:.{6 if self.exact else 2}g}"
            )

        rows = [
            [
                str(name),
                f"{row['reported']:,}",
                number(row["mean"], 6),
                f"{row['low']:,} to {row['high']:,}",
                f"so {'low' if row['at_most'] <= row['at_least'] else 'high'}: {chance(row['tail'])}",
                "usual" if row["usual"] else "unusual",
            ]
            for name, row in self.counts.to_dict("index").items()
        ]
        unit = "event" if counts_events(self.attrs) else self.attrs["time_unit"] or "time"
        heading = f"The reported state at {unit} {self._time:g}, under {self.attrs['method']}"
        notes = [Message("notes.plausibility.exactly", chance=chance(self.probability)), *self.notes]
        return as_text(
            Digest(heading, ["", "reported", "mean", "95% range", "chance of a count", ""], rows, notes)
        )


def document_of(found: Plausibility) -> dict[str, Any]:
    """Plain data for strict JSON."""
    own = {name.lstrip("_"): value for name, value in vars(found).items() if name != "attrs"}
    return strict(found.attrs | own | {"counts": found.counts.to_dict("index")})


def plausibility(
    model: Model,
    state: Mapping[str, int],
    method: str | None = None,
    *,
    time: float | datetime.date | str,
    dt: float | None = None,
    runs: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    memory: float | None = None,
    work: float | None = None,
) -> Plausibility:
    """How likely it is that the model is in a reported state at a time, and how usual each count is.

    A count x is usual if both P(X <= x) and P(X >= x) are at least 0.025. Judge by these tails: in a large
    population every single state is improbable.

    Parameters
    ----------
    model : a model, from `load` or `Model`
    state : the reported totals of some or all compartments, by name
    method, dt : the chain: "ctmc", "dtmc", "jump" or "binomial"; by default that of [run]
    time : when they were reported
    runs, seed : for simulation; by default 10,000 runs, or as few as 200 if each is long
    threads : by default one for each core; the result does not depend on it
    memory, work : the budgets of the exact law, past which it simulates: 1 (GB) and 1e10 by default

    Returns
    -------
    An answer with `probability` (of the whole state), `counts` (a row for each count, with its `tail` and
    whether it is `usual`) and `exact` (whether nothing was simulated).

    Examples
    --------
    >>> import epimarkov as em
    >>> found = em.plausibility(em.load("measles-svir"), {"S": 56, "R": 5}, time=52)
    >>> found.exact, found.counts["usual"].tolist()
    (True, [False, False])
    """
    chain = process_for(model, method, dt, Verb.OUTCOMES, Text("running.subject.reported_state")).method
    reported, at = _reported(model, state), settings.as_time(model, "time", time)
    runs = None if runs is None else settings.whole("runs", runs)
    seed = None if seed is None else settings.whole("seed", seed, 0)
    shared: dict[str, Any] = {"times": [at], "dt": dt, "threads": threads}
    if Verb.SOLVE in chain.verbs:
        budgets = asdict(FOR_PLAUSIBILITY.unless(memory, work))
        try:
            return _from_law(model, chain, reported, shared | budgets)
        except (LimitError, SettingError) as refusal:
            if refusal.code not in ("too-large", "too-long", "unsupported"):
                raise
    return _from_runs(model, chain, reported, shared, runs, seed)


def _reported(model: Model, state: Any) -> dict[str, int]:
    if not hasattr(state, "items") or not len(state):
        raise SettingError(
            Message("calls.analysis.state"), "bad-setting", Message("calls.analysis.state_hint")
        )
    declared, found = declaration_of(model), {}
    for given, count in state.items():
        name = declared.spelling(str(given))
        if name not in declared.compartments:
            hint = suggest(given, declared.compartments)
            raise SettingError(Message("calls.analysis.no_compartment", given=given), "unknown-name", hint)
        found[name] = settings.whole(Text("running.subject.reported_total", name=name), count, 0)
    return found


def _from_law(
    model: Model, method: Method, reported: dict[str, int], options: dict[str, Any]
) -> Plausibility:
    law, rough = solve(model, method.name, **options), []

    def chance(condition: str) -> float:
        try:
            found = law.probability(condition)
        except LimitError:
            rough.append(condition)
            found = law.probability(condition, tighten=False)
        if found.coords.get("below_error", False):
            rough.append(condition)
        return float(found.item())

    table, rows = statistics(law), {}
    for name, count in reported.items():
        mean, _, low, *_, high = table[name].values[0]
        rows[name] = (
            count,
            mean,
            int(low),
            int(high),
            chance(f"{name} <= {count}"),
            chance(f"{name} >= {count}"),
        )
    joint = chance(" and ".join(f"{name} == {count}" for name, count in reported.items()))
    how = Text("notes.plausibility.about" if law.error_is_estimate else "notes.plausibility.at_most")
    note = Message(
        "notes.plausibility.rough" if rough else "notes.plausibility.exact", how=how, error=law.error
    )
    return Plausibility(joint, _table(rows), options["times"][0], True, None, [note], law.attrs)


def _from_runs(
    model: Model,
    method: Method,
    reported: dict[str, int],
    options: dict[str, Any],
    runs: int | None,
    seed: int | None,
) -> Plausibility:
    if runs is None:
        pilot = run_plan(make_plan(model, method.name, runs=_PILOT_RUNS, seed=seed, **options), None)
        events = sum(float(pilot[name].sum()) for name in model.transitions) / _PILOT_RUNS
        affordable = _MOST_RUNS if method.chained else _EVENTS_IN_ALL / max(events, 1.0)
        runs, seed = int(np.clip(affordable, _FEWEST_RUNS, _MOST_RUNS)) // 100 * 100, pilot.attrs["seed"]
    paths = run_plan(
        make_plan(model, method.name, runs=runs, seed=seed, record=list(reported), **options), None
    )
    rows, matches = {}, np.ones(runs, bool)
    for name, count in reported.items():
        drawn = paths[name].values.reshape(runs, -1).sum(axis=1)
        low, high = np.quantile(drawn, [_TAIL, 1 - _TAIL], method="inverted_cdf")
        rows[name] = (
            count,
            drawn.mean(),
            int(low),
            int(high),
            (drawn <= count).mean(),
            (drawn >= count).mean(),
        )
        matches &= drawn == count
    note = Message(
        "notes.plausibility.simulated", runs=runs, seed=paths.attrs["seed"], chance=min(3 / runs, 1)
    )
    return Plausibility(
        float(matches.mean()), _table(rows), options["times"][0], False, runs, [note], paths.attrs
    )


def _table(rows: Mapping[str, Any]) -> pd.DataFrame:
    import pandas as pd

    columns = ["reported", "mean", "low", "high", "at_most", "at_least"]
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="compartment"), columns)
    table["tail"] = table[["at_most", "at_least"]].min(axis=1)
    table["usual"] = table["tail"] >= _TAIL
    return table
