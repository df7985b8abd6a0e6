"""Hayati et al.: the Reed-Frost chain binomial, from 1, 5 and 10 first cases."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np

import epimarkov as em
from epimarkov._language.words import Words
from epimarkov._reports.blocks import Panel, Series
from epimarkov._studies.audit import Audit, word
from epimarkov._studies.readings import curves
from epimarkov._studies.verdicts import equal, holds, to_its_digits

# What the paper printed. A row of Table 4.1 is S, I by stage, all I, the newly recovered, and all R.
PEOPLE, FIRST_CASES = 100, (1, 5, 10)
TABLE = [
    [99, 1, 0, 0, 1, 0, 0],
    [50, 49, 1, 0, 50, 0, 0],
    [0, 50, 49, 1, 100, 0, 0],
    [0, 0, 50, 49, 99, 1, 1],
    [0, 0, 0, 50, 50, 49, 50],
    [0, 0, 0, 0, 0, 50, 100],
]
EXPONENT, PEAK_PERIOD, LAST_PERIOD = 49, 2, 5
PRINTED = r"""\begin{array}{ll} S(t+1) & = S(t)\, q^{I(t)} \\
I(t+1) & = \sum_{k=0}^{\Re - 1} I_k(t+1) \\ R(t+1) & = R(t) + I(t) \end{array}"""
MEANT = r"""\begin{array}{ll} S(t+1) & = S(t)\, q^{I(t)} \\ I_0(t+1) & = S(t) - S(t+1) \\
I_k(t+1) & = I_{k-1}(t), \qquad k = 1, \ldots, \Re - 1 \\ R(t+1) & = R(t) + I_{\Re - 1}(t) \end{array}"""
LAW = r"\Pr\{I_0(t+1) = k\} = \binom{S(t)}{k} \left(1 - q^{I(t)}\right)^{k} q^{I(t)\,(S(t) - k)}"


def audit() -> Audit:
    model = em.load("reed-frost")
    study = Audit("reed-frost", {"meant": model})
    study.explain("model")
    study.formula("printed", PRINTED)
    study.explain("repair")
    study.formula("meant", MEANT)
    study.formula("binomial", LAW)
    models = {cases: model.with_values(S=PEOPLE - cases, I=cases) for cases in FIRST_CASES}
    paths = {cases: _expected(each, LAST_PERIOD + 1) for cases, each in models.items()}
    _table(study, model, paths[1])
    _figures(study, paths)
    _durations(study, models, paths)
    _dependence(study, model)
    return study


def _expected(model: em.Model, until: int) -> Any:
    return em.simulate(model, "expected", until=until, record=["S", "I", "I_by_stage", "R", "recovery"])


def _peak(path: Any) -> int:
    return int(path["I"].values[0].argmax())


def _end(path: Any) -> int:
    return path["I"].values[0].tolist().index(0)


def _table(study: Audit, model: em.Model, path: Any) -> None:
    names = ("S", "I_by_stage", "I", "recovery", "R")
    ours = np.column_stack([path[name].values[0] for name in names])[: len(TABLE)]
    theirs = np.array(TABLE)
    ruling = equal(theirs.ravel().tolist(), ours.ravel().tolist())
    study.claim("table", "table 4.1", ruling, printed=theirs.size, value=int((ours == theirs).sum()))
    columns: list[Words] = [word("period"), "S", "I0", "I1", "I2", "I", study.text("recovered"), "R"]
    study.table("table-4-1", columns, [[period, *row] for period, row in enumerate(ours.tolist())])

    S, new, _, _, I, _, R = theirs.T.tolist()
    p = model.parameters["p"]
    law = em.solve(model, "binomial", times=[1])
    worked, computed = (S[1], new[1], S[2], new[2]), tuple(ours[1:3, :2].ravel().tolist())
    study.claim(
        "worked",
        "section 4",
        equal(worked, computed),
        printed=worked,
        value=computed,
        mean=law.mean["S"].item(),
    )
    infectious = int(ours[1, 4])
    study.claim(
        "exponent", "section 4", to_its_digits(EXPONENT, infectious), printed=EXPONENT, value=infectious
    )
    summed, recovered = tuple(itertools.accumulate(I[:3], initial=R[0]))[1:], tuple(ours[1:4, 6].tolist())
    study.claim(
        "recovered", "equation 4.3, conclusion", equal(summed, recovered), printed=summed, value=recovered
    )
    first, cases = S[1] * p ** I[1], int(ours[2, 1])
    study.claim("new-cases", "section 4", equal([first], [cases]), printed=first, value=cases)
    formula = math.comb(S[0], S[1]) * (1 - (1 - p) ** I[0]) ** new[1] * (1 - p) ** (I[0] * S[1])
    chance = law.probability(f"S == {S[1]}").item()
    study.claim("binomial", "section 4", equal([formula], [chance]), printed=formula, value=chance)


def _figures(study: Audit, paths: dict[int, Any]) -> None:
    for number, path in enumerate(paths.values(), 1):
        study.chart(f"figure-4-{number}", "people", [Panel("", word("period"), curves(path, "SIR", "dots"))])
    series = [
        Series("dots", path["time"].values, path["I"].values[0], f"from{cases}", f"I(0) = {cases}")
        for cases, path in paths.items()
    ]
    study.chart("figure-4-4", "infected", [Panel("", word("period"), series)])


def _durations(study: Audit, models: dict[int, em.Model], paths: dict[int, Any]) -> None:
    peaks, ends = (tuple(map(read, paths.values())) for read in (_peak, _end))
    periods = np.arange(1, 9)
    # Only the chance of being over by each period is asked for, so its differences are the law.
    laws = {
        cases: np.diff(em.solve(model, "binomial", until=int(periods[-1])).probability("I == 0").values).clip(
            0
        )
        for cases, model in models.items()
    }
    means = tuple(float(periods @ law) for law in laws.values())
    study.claim(
        "peak", "figure 4.1", to_its_digits(PEAK_PERIOD, peaks[0]), printed=PEAK_PERIOD, value=peaks[0]
    )
    ruling, chance = to_its_digits(LAST_PERIOD, ends[0]), float(laws[1][LAST_PERIOD - 1])
    study.claim("end", "table 4.1", ruling, printed=LAST_PERIOD, value=ends[0], chance=chance)
    ruling = holds(peaks[0] != peaks[1] and ends[0] != ends[1])
    study.claim("first-two", "figures 4.1-4.2", ruling, peaks=peaks[:2], ends=ends[:2])
    ruling = holds((np.diff(peaks) <= 0).all() and peaks[-1] < peaks[0])
    study.claim("sooner-peak", "abstract, figure 4.4", ruling, value=peaks)
    by_four = tuple(float(law[periods <= 4].sum()) for law in laws.values())
    ruling = holds((np.diff(means) < 0).all())
    study.claim("sooner-end", "abstract, figure 4.4", ruling, value=means, ends=ends, by_four=by_four)
    shown = slice(2, 6)
    panels = [
        Panel(f"I(0) = {cases}", word("period"), [Series("bars", periods[shown], law[shown], "I")])
        for cases, law in laws.items()
    ]
    study.chart("duration", "probability", panels)
    columns: list[Words] = [
        "I(0)",
        *(study.text("ends_at", period=period) for period in (4, 5)),
        word("mean"),
    ]
    rows = [
        [cases, *law[3:5].round(12).tolist(), mean]
        for (cases, law), mean in zip(laws.items(), means, strict=True)
    ]
    study.table("duration", columns, rows)


def _dependence(study: Audit, model: em.Model) -> None:
    rows = []
    for changes in ({}, {"S": 90, "I": 10}, {"periods": 1}, {"p": 0.05}):
        path = _expected(changed := model.with_values(changes), 30)
        given = changed.compartments["I"], int(changed.parameters["periods"]), changed.parameters["p"]
        rows.append([*given, path["I"].max().item(), _peak(path), _end(path)])
    base, *others = (row[3:] for row in rows)
    moved = sum(other[:2] != base[:2] and other[2] != base[2] for other in others)
    study.claim("dependence", "conclusion", holds(moved == len(others)), value=moved, tried=len(others))
    stay, height, peak, end = map(study.text, ("stay", "height", "peak", "end"))
    study.table("dependence", ["I(0)", stay, "p", height, peak, end], rows)
