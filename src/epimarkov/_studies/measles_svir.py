"""Indriyani, Respatiwulan and Pratiwi: a discrete-time SVIR chain for measles in Indonesia."""

from __future__ import annotations

from typing import Any

import epimarkov as em
from epimarkov._reports.blocks import Panel, Series
from epimarkov._studies.audit import SEED, Audit, word
from epimarkov._studies.readings import bars, curves, rate_into, total_rate, usual_bands, usual_range
from epimarkov._studies.verdicts import USUAL, equal, holds, in_usual_range, likely_enough, to_its_digits

# What the paper printed. Each rate is also put in words, as so many people in so many.
LAST, STATE = 52, {"S": 56, "V": 39, "I": 0, "R": 5}
IN_WORDS = {"alpha": (655, 10_000), "theta": (490, 10_000), "gamma": (4762, 100_000)}
PER_CONTACT = (207, 1_000_000)
PRINTED = r"""P_{(s+j,\, v+k,\, i+l),\,(s,\, v,\, i)}(\Delta t) = \begin{cases}
\beta \frac{i}{N} s\, \Delta t & (j, k, l) = (-1, 0, 1) \\ \alpha s\, \Delta t & (j, k, l) = (-1, 1, 0) \\
\theta v\, \Delta t & (j, k, l) = (1, -1, 0) \\ \gamma i\, \Delta t & (j, k, l) = (0, 0, -1) \\
1 - \left[\beta \frac{i}{N} + \alpha s + \theta v + \gamma i\right] \Delta t & (j, k, l) = (0, 0, 0) \\
0 & \text{otherwise} \end{cases}"""

# The paper gives no value for its step. Its results are by the year.
STEP, VALID_STEP = 1, 0.1
RUNS = 4000


def audit() -> Audit:
    model = em.load("measles-svir")
    undivided = model.with_values(beta=model.parameters["beta"] * sum(model.compartments.values()))
    study = Audit("measles-svir", {"meant": model, "undivided": undivided})
    study.explain("model")
    study.diagram("figure-1", [*model.compartments], [*model.parameters], [*model.transitions.values()])
    study.formula("printed", PRINTED)
    study.explain("repair")
    study.derive("meant", model, "probabilities")
    law, other = em.solve(model, "ctmc"), em.solve(undivided, "ctmc")
    by_events = em.simulate(model, "jump", runs=RUNS, seed=SEED)
    _equations(study, model)
    _figure(study, model, law, by_events)
    _last_state(study, law, other, by_events)
    _ending(study, model, law, other)
    return study


def _equations(study: Audit, model: em.Model) -> None:
    p, (s, v, i, _) = model.parameters, model.compartments.values()
    people, total = sum(model.compartments.values()), total_rate(model)
    bracket = p["beta"] * i / people + p["alpha"] * s + p["theta"] * v + p["gamma"] * i
    study.claim("no-change", "equations (5)-(6)", equal([bracket], [total]), printed=bracket, value=total)
    largest = em.analyze(model, only="largest_dt")["largest_dt"]
    ruling = holds(largest >= STEP)
    study.claim("step", "equation (6), figure 2", ruling, value=largest, total=total, stay=1 / p["gamma"])
    alone = dict.fromkeys(model.compartments, 0)
    for name, source in (("alpha", "S"), ("theta", "V"), ("gamma", "I")):
        printed, among = IN_WORDS[name]
        rate = rate_into(model.with_values({**alone, source: 1}), f"{source} == 0")
        values = {"name": name, "source": source, "printed": printed, "among": among, "stay": 1 / rate}
        key = "recovery" if name == "gamma" else f"rate:{name}"
        study.claim(key, "results", to_its_digits(printed, rate * among), **values, value=rate * among)
    printed, among = PER_CONTACT
    each = rate_into(model, f"I > {i}") / (s * i / people) * among
    r0 = [float(em.r0(version, at="susceptible")) for version in study.models.values()]
    study.claim(
        "contact", "results", to_its_digits(printed, each), printed=printed, among=among, value=each, r0=r0
    )


def _figure(study: Audit, model: em.Model, law: Any, by_events: Any) -> None:
    path = em.simulate(model, "dtmc", dt=VALID_STEP, every=VALID_STEP, seed=SEED)
    marks = [Series("crosses", [LAST], [count], name) for name, count in STATE.items()]
    marks.insert(0, Series("crosses", [], [], None, word("paper")))
    times = by_events["time"].values
    bands = [Series("band", times, usual_range(by_events[name]), name) for name in STATE]
    panels = [
        Panel("", word("years"), usual_bands(law, STATE) + curves(path, STATE, "steps") + marks),
        Panel("", word("events"), bands + curves(by_events, STATE, "steps") + marks),
    ]
    study.chart("figure-2", "people", panels, dt=VALID_STEP, runs=RUNS)
    S, V = (law.mean[name].diff("time").values for name in "SV")
    end = {name: law.mean[name].values[-1].item() for name in "SV"}
    study.claim("trend", "figure 2", holds((S < 0).all() and (V > 0).all()), **end)


def _last_state(study: Audit, law: Any, other: Any, by_events: Any) -> None:
    def last(values: Any) -> Any:
        return values.sel(time=LAST).values.tolist()

    rows = []
    for name, printed in STATE.items():
        mean, usual = last(law.mean[name]), [int(end) for end in last(law.quantile(name, USUAL))]
        beyond = f"{name} {'>=' if printed > mean else '<='} {printed}"
        tail, undivided = (last(version.probability(beyond)) for version in (law, other))
        study.claim(
            {"I": "infected", "R": "recovered"}.get(name, f"count:{name}"),
            "figure 2",
            in_usual_range((printed, usual)),
            name=name,
            printed=printed,
            value=mean,
            usual=usual,
            tail=tail,
            undivided=undivided,
            events=usual_range(by_events[name].sel(time=LAST)),
        )
        rows.append(
            [name, printed, mean, last(law.sd[name]), *usual, tail, last(other.mean[name]), undivided]
        )
    whole = " and ".join(f"{name} == {count}" for name, count in STATE.items())
    chances = [last(version.probability(whole)) for version in (law, other)]
    columns = [word(key) for key in ("compartment", "paper", "mean", "sd", "low", "high")]
    columns += map(study.text, ("tail", "mean_undivided", "tail_undivided"))
    study.table("year-52", columns, rows, whole=chances)
    panels = [
        Panel("", name, bars(law.marginal(name).sel(time=LAST), name, [n])) for name, n in STATE.items()
    ]
    study.chart("year-52", "probability", panels)
    people = round(sum(last(law.mean[name]) for name in STATE))
    ruling = to_its_digits(sum(STATE.values()), people)
    study.claim("total", "figure 2", ruling, printed=sum(STATE.values()), value=people)
    # A rise in I is a new infection, and the first cases are all that I + R holds without one.
    first = study.models["meant"].compartments["I"]
    any_new = [last(version.probability(f"I + R > {first}")) for version in (law, other)]
    ruling = likely_enough(any_new[0])
    study.claim("fluctuates", "figure 2", ruling, value=any_new[0], undivided=any_new[1])


def _ending(study: Audit, model: em.Model, law: Any, other: Any) -> None:
    ending = em.extinction(model, "ctmc")
    usual = ending.quantile(USUAL).tolist()
    gone, undivided = (version.probability("I == 0").values for version in (law, other))
    values = {"value": gone[-1].item(), "undivided": undivided[-1].item(), "mean": ending.mean_time}
    study.claim(
        "ends", "abstract, conclusion", in_usual_range((LAST, usual)), printed=LAST, usual=usual, **values
    )
    years = law.mean["time"].values
    series = [Series("line", years, gone, "I", study.text("divided"))]
    series.append(Series("line", years, undivided, "undivided", study.text("undivided")))
    study.chart("gone", "probability", [Panel("", word("years"), series)])
