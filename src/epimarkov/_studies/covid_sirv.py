"""Tungga: a continuous-time SIRV chain for COVID-19 and vaccination in Jakarta."""

from __future__ import annotations

import math
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np

import epimarkov as em
from epimarkov._reports.blocks import Panel, Series
from epimarkov._studies.audit import SEED, Audit, word
from epimarkov._studies.readings import curves, total_rate, usual_bands, usual_range
from epimarkov._studies.verdicts import equal, holds, in_usual_range, to_its_digits

# What the paper printed. The peak is "at the end of the second month".
LAST, PEAK_DAY, FALL_DAY, DAILY_PERCENT = 300, 60, 100, Decimal("0.2")
PRINTED_ODES = r"""\begin{array}{ll}
\frac{dS}{dt} & = \Lambda - \frac{\beta SI}{N} - (\mu + \nu) S + \tau V + \eta R \\
\frac{dI}{dt} & = \frac{\beta SI}{N} - (\gamma + \mu) I \\ \frac{dR}{dt} & = \gamma I - (\mu + \eta) R \\
\frac{dV}{dt} & = \nu S - (\mu + \tau) V \end{array}"""
PRINTED_FORWARD = r"""\begin{array}{ll}
\frac{dP_{i,r,v}}{dt} & = \frac{\beta (s+1)\, i}{N} P_{i-1,r,v} + \nu (s+1) P_{i,r,v-1}
+ \tau (v+1) P_{i,r,v+1} \\
& + \eta (r+1) P_{i,r+1,v} + \gamma (i+1) P_{i+1,r-1,v} + \mu (i+1) P_{i+1,r-1,v} \\
& + \mu (r+1) P_{i,r+1,v} + \mu (v+1) P_{i,r+1,v} \\
& - \left(1 - \left[\frac{\beta s i}{N} + \nu s + \tau v + \eta r + \gamma i + \mu (i+r+v)\right]\right)
P_{i,r,v} \end{array}"""

RUNS = 2000
PACES = (0, 0.002, 0.005, 0.01)
SCALED = {"S": 92, "I": 5, "R": 3, "V": 0}
PAPERS_OWN = {"S": 9200, "I": 500, "R": 300, "V": 0}
TOLERANCE, MANY_RUNS = 1e-6, 10_000
NAMES = "SIRV"


def audit(progress: Callable[[float], None] | None = None) -> Audit:
    chain = em.load("covid-sirv")
    printed = em.Model(
        name="covid-sirv-as-printed",
        infected=["I"],
        compartments=chain.compartments,
        parameters={**chain.parameters, "Lambda": "mu"},
        transitions={
            **chain.transitions,
            **{f"death_{name}": f"{name} -> : mu * {name}" for name in NAMES},
            "birth": "-> S : Lambda",
        },
        run=chain.run,
    )
    study = Audit("covid-sirv", {"printed": printed, "meant": chain})
    _theory(study, chain)
    limit = em.simulate(chain, "ode", track=True)
    _equations(study, printed, chain, limit)
    _course(study, chain, limit)
    _vaccination(study, chain, limit)
    _laws(study, chain, progress)
    return study


def _theory(study: Audit, chain: em.Model) -> None:
    study.explain("model")
    moves = ["S -> I : beta * S * I / N", "I -> R : gamma * I", "R -> S : eta * R"]
    moves += ["S -> V : nu * S", "V -> S : tau * V", " -> S : Lambda"]
    moves += [f"{name} -> : mu * {name}" for name in NAMES]
    study.diagram("figure-1", NAMES, [*chain.parameters, "Lambda"], moves)
    study.formula("printed_odes", PRINTED_ODES)
    study.explain("repair")
    study.derive("meant_odes", chain, "odes")
    study.derive("meant", chain, "probabilities")
    study.formula("printed_forward", PRINTED_FORWARD)
    study.derive("meant_forward", chain, "forward")
    rows = [[name, study.text(f"parameter.{name}"), value] for name, value in chain.parameters.items()]
    rows.append(["Lambda", study.text("parameter.Lambda"), study.models["printed"].parameters["Lambda"]])
    study.table("parameters", [word("parameter"), word("meaning"), word("per_day")], rows)


def _at_end(paths: Any) -> list[float]:
    return [paths[name].values[0, -1].item() for name in NAMES]


def _equations(study: Audit, printed: em.Model, chain: em.Model, limit: Any) -> None:
    people, left = sum(chain.compartments.values()), sum(_at_end(em.simulate(printed, "ode")))
    births = people * chain.parameters["mu"]
    study.claim(
        "constant", "method, table 2", to_its_digits(people, left), printed=people, value=left, births=births
    )
    repaired, ours = _at_end(em.simulate(printed.with_values(Lambda=births), "ode")), _at_end(limit)
    gap = np.abs(np.subtract(repaired, ours)).max()
    study.claim("chain", "method", equal(repaired, ours), printed=tuple(repaired), value=tuple(ours), gap=gap)

    # Put all the probability on one state, and add up the printed right-hand side over every state.
    (s, i, r, v), p = SCALED.values(), chain.parameters
    gained = p["beta"] * s * (i + 1) / sum(SCALED.values()) + p["nu"] * s + p["tau"] * v + p["eta"] * r
    gained += p["gamma"] * i + p["mu"] * (i + r + (v + 1))
    drift = gained - (1 - total_rate(chain.with_values(SCALED)))
    study.claim("forward", "equation (6)", equal([drift], [0]), value=drift, state=tuple(SCALED.values()))


def _course(study: Audit, chain: em.Model, limit: Any) -> None:
    paths = em.simulate(chain, "ctmc", runs=RUNS, seed=SEED, record=list(NAMES), track=True)
    series = curves(paths, NAMES, "line") + curves(limit, NAMES, "dashes")
    study.chart("figure-2", "people", [Panel("", word("days"), series)])
    usual = usual_range(paths["peak_time(I)"])
    peak = {"value": limit["peak_time(I)"].item(), "size": limit["peak(I)"].item()}
    then = limit["I"].sel(time=PEAK_DAY).item()
    ruling = in_usual_range((PEAK_DAY, usual))
    study.claim("peak", "figure 2", ruling, printed=PEAK_DAY, **peak, usual=usual, then=then, runs=RUNS)
    S, _, R, V = (limit[name].values[0] for name in NAMES)
    share = (S[0] - S[FALL_DAY]) / (S[0] - S.min())
    study.claim("fall", "figure 2", holds(share >= 0.9), printed=FALL_DAY, value=share, day=int(S.argmin()))
    ruling = holds(R.max() - R[0] > V.max() - V[0] > 0)
    study.claim("rise", "figure 2", ruling, start=R[0], top=R.max(), day=int(R.argmax()), V=V[-1])
    spread = paths["I"].sel(time=FALL_DAY).std(ddof=1).item()
    mean = limit["I"].sel(time=FALL_DAY).item()
    study.claim("noise", "figure 2", holds(spread > 0), value=spread, mean=mean, runs=RUNS)


def _vaccination(study: Audit, chain: em.Model, limit: Any) -> None:
    percent = -100 * math.expm1(-chain.parameters["nu"])
    study.claim(
        "daily", "results", to_its_digits(DAILY_PERCENT, percent), printed=DAILY_PERCENT, value=percent
    )
    R, V = (limit[name].values[0] for name in "RV")
    share = np.trapezoid(R) / np.trapezoid(R + V)
    overtaken = int(np.argmax(V > R))
    study.claim(
        "immunity", "results, conclusion", holds(share > 0.5), value=share, day=overtaken, R=R[-1], V=V[-1]
    )
    study.chart("immunity", "people", [Panel("", word("days"), curves(limit, "RV", "line"))], day=overtaken)

    models = {nu: chain.with_values(nu=nu) for nu in PACES}
    cases = {nu: em.simulate(model, "ode")["infection"].values[0].cumsum() for nu, model in models.items()}
    totals = {nu: course[-1].item() for nu, course in cases.items()}
    numbers = {nu: float(em.r0(model)) for nu, model in models.items()}
    averted = {nu: 1 - total / totals[0] for nu, total in totals.items()}
    nu = chain.parameters["nu"]
    study.claim(
        "ineffective",
        "abstract, results",
        holds(numbers[nu] >= 1),
        value=numbers[nu],
        without=numbers[0],
        critical=float(em.critical_value(chain, "nu")),
        averted=averted[nu],
        cases=[totals[0], totals[nu]],
    )
    falling = (np.diff(list(totals.values())) < 0).all()
    study.claim("faster", "results", holds(falling), paces=PACES, value=tuple(totals.values()))
    times = limit["time"].values
    lines = [
        Series("line", times, course, f"nu{nu}", study.text("pace", nu=nu)) for nu, course in cases.items()
    ]
    study.chart("vaccination", "infections", [Panel("", word("days"), lines)])
    rows = [[float(nu), totals[nu], 100 * averted[nu], numbers[nu]] for nu in PACES]
    study.table("vaccination", ["nu", *map(study.text, ("infections", "averted", "number"))], rows)


def _laws(study: Audit, chain: em.Model, progress: Callable[[float], None] | None) -> None:
    full, days = chain.with_values(PAPERS_OWN), [FALL_DAY, LAST]
    exact = em.solve(full, "ctmc", times=days, tolerance=TOLERANCE, progress=progress)
    normal = em.solve(full, "lna")
    paths = em.simulate(full, "ctmc", times=days, runs=MANY_RUNS, seed=SEED, record=list(NAMES))
    people, gone = sum(PAPERS_OWN.values()), exact.probability("I == 0", tighten=False).values[-1].item()
    facts = {"people": people, "runs": MANY_RUNS, "gone": gone, "error": float(exact.error)}
    facts["seen"] = (paths["I"].sel(time=LAST) == 0).mean().item()
    facts["normal"] = normal.probability("I == 0").sel(time=LAST).item()
    panels = [Panel("", name, _three_ways(study, name, exact, normal, paths)) for name in NAMES]
    study.chart("forward", "probability", panels, **facts)
    panels = [
        Panel(
            name,
            word("days"),
            [*usual_bands(normal, name), Series("line", range(LAST + 1), normal.mean[name].values, name)],
        )
        for name in NAMES
    ]
    study.chart("lna", "people", panels)
    sources = {
        normal.attrs["method"]: (normal.mean, normal.sd),
        exact.attrs["method"]: (exact.mean, exact.sd),
        study.text("runs"): (paths.mean("run"), paths.std("run", ddof=1)),
    }
    rows = [
        [method, people, day, *(of[name].sel(time=day).item() for name in NAMES for of in moments)]
        for method, moments in sources.items()
        for day in days
    ]
    heads = [word(moment, name=name) for name in NAMES for moment in ("mean_of", "sd_of")]
    study.table("moments", [word("method"), "N", word("day"), *heads], rows, **facts)


def _three_ways(study: Audit, name: str, exact: Any, normal: Any, paths: Any) -> list[Series]:
    """The law of a count on the last day: from the runs, from the forward equation, and approximated."""
    low, high = exact.quantile(name, [1e-4, 1 - 1e-4]).sel(time=LAST).values
    width = 1 + (high - low) // 60
    counts, edges = np.arange(low, high + 1), np.arange(low - 0.5, high + width, width)
    shares = np.histogram(paths[name].sel(time=LAST), edges)[0] / (MANY_RUNS * width)
    solved, approximated = (
        law.marginal(name).sel(time=LAST).reindex({name: counts}, fill_value=0).values
        for law in (exact, normal)
    )
    return [
        Series("histogram", edges, shares, None, study.text("runs")),
        Series("line", counts, solved, "I", study.text("solved")),
        Series("dashes", counts, approximated, None, "lna"),
    ]
