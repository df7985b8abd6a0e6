"""Hajriyanto et al.: a continuous-time SIR chain for measles in Yogyakarta."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any

import epimarkov as em
from epimarkov._language.words import Message, Text
from epimarkov._reports.blocks import Panel, Table
from epimarkov._studies.audit import SEED, Audit, word
from epimarkov._studies.readings import curves, rate_into
from epimarkov._studies.verdicts import equal, holds, to_its_digits

# What the paper printed.
DATA = {"R": 15, "L": 9, "N": 3_457_211}
SECOND_N = 3_457_491
GAMMA, BETA, ABSTRACT_BETA = Decimal("0.1111"), Decimal("0.00000048"), Decimal("0.0000048")
PRINTED = r"""\Pr\{(\Delta S, \Delta I) = (k, j)\} = \begin{cases}
\frac{0.00000048}{3457211}\, i\, s\, \Delta t + o(\Delta t) & (k, j) = (-1, 1) \\
0.1111\, i\, \Delta t + o(\Delta t) & (k, j) = (0, -1) \\
1 - \frac{0.00000048}{3457211}\, i\, s\, \Delta t - 0.1111\, i\, \Delta t + o(\Delta t) & (k, j) = (0, 0) \\
o(\Delta t) & \text{otherwise} \end{cases}"""
ESTIMATES = r"\gamma = \frac{1}{L}, \qquad \beta = \frac{R}{N\,L}"


def estimates(R: float, L: float, N: float) -> dict[str, float]:
    return {
        "R": R,
        "L": L,
        "N": N,
        "gamma": 1 / L,
        "beta_pair": R / N / L,
        "beta_person": R / L,
        "herd": max(0.0, 1 - 1 / R),
        "minor": min(1.0, 1 / R),
    }


def calculator(values: Any) -> Table:
    """The paper's estimates, beside those from the user's own R, L and N if any are given."""
    columns = {"from_paper": estimates(**DATA)}
    if values is not None:
        columns["from_yours"] = estimates(**{**DATA, **_checked(values)})
    heads = [Text(f"measles-sir.tables.estimates.{key}") for key in ("title", "caption")]
    rows = [
        [Text(f"measles-sir.quantity.{key}"), *(column[key] for column in columns.values())]
        for key in columns["from_paper"]
    ]
    return Table("estimates", heads[0], heads[1], [word("quantity"), *map(word, columns)], rows)


def _checked(values: Any) -> dict[str, float]:
    hint = Message("calls.study.inputs_hint")
    if not isinstance(values, Mapping):
        raise em.SettingError(Message("calls.study.values"), "bad-setting", hint)
    for name, value in values.items():
        if name not in DATA:
            raise em.SettingError(Message("calls.study.no_input", name=name), "unknown-name", hint)
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 1e-15 <= value <= 1e15:  # type: ignore[operator]
            message = Message("calls.study.not_positive", name=name, value=value)
            raise em.SettingError(message, "bad-setting", hint)
        if name == "N" and value != math.floor(value):
            hint = Message("calls.study.not_whole_hint")
            raise em.SettingError(Message("calls.study.not_whole", value=value), "bad-setting", hint)
    return {name: float(value) for name, value in values.items()}


def with_own_values(study: Audit, table: Table) -> Audit:
    return replace(study, exhibits=[table, *study.exhibits[1:]])


def audit() -> Audit:
    meant = em.load("measles-sir")
    printed = em.Model(
        name="measles-sir-as-printed",
        compartments=meant.compartments,
        parameters={"beta": float(BETA), "gamma": float(GAMMA)},
        transitions=meant.transitions,
        run=meant.run,
    )
    study = Audit("measles-sir", {"printed": printed, "meant": meant})
    study.explain("model")
    study.formula("estimates", ESTIMATES)
    study.formula("printed", PRINTED)
    study.explain("repair")
    study.derive("meant", meant, "probabilities")
    study.exhibits.append(calculator(None))
    _estimates(study, printed, meant)
    _probabilities(study, printed, meant)
    _epidemic(study, printed, meant)
    return study


def _estimates(study: Audit, printed: em.Model, meant: em.Model) -> None:
    people = sum(meant.compartments.values())
    gamma, beta = meant.parameters["gamma"], meant.parameters["beta"] / people
    study.claim("gamma", "abstract, section 3", to_its_digits(GAMMA, gamma), printed=GAMMA, value=gamma)
    study.claim("beta", "section 3", to_its_digits(BETA, beta), printed=BETA, value=beta)
    ruling, ratio = to_its_digits(ABSTRACT_BETA, beta), ABSTRACT_BETA / BETA
    study.claim("abstract-beta", "abstract", ruling, printed=ABSTRACT_BETA, value=beta, ratio=ratio)
    ruling = to_its_digits(SECOND_N, people)
    study.claim("population", "section 3", ruling, printed=SECOND_N, value=people, gap=SECOND_N - people)
    r0, r0_meant = float(em.r0(printed)), float(em.r0(meant))
    study.claim("r0", "section 3", to_its_digits(DATA["R"], r0), printed=DATA["R"], value=r0, meant=r0_meant)


def _probabilities(study: Audit, printed: em.Model, meant: em.Model) -> None:
    s, i, _ = meant.compartments.values()
    events = {"infection": f"S < {s}", "recovery": "R > 0"}
    rates = {
        name: [rate_into(model, change) for model in (printed, meant)] for name, change in events.items()
    }
    theirs, ours = rates["infection"]
    study.claim("infection", "section 3", equal([theirs], [ours]), printed=theirs, value=ours, s=s, i=i)
    each = rates["recovery"][1] / i
    study.claim(
        "recovery", "section 3", to_its_digits(GAMMA, each), printed=GAMMA, value=each, total=each * i
    )
    rows = [[study.text(f"event.{name}"), *pair] for name, pair in rates.items()]
    study.table("probabilities", [word("event"), word("as_printed"), word("as_meant")], rows, s=s, i=i)


def _epidemic(study: Audit, printed: em.Model, meant: em.Model) -> None:
    panels, limits = [], {}
    for label, model, names in (("as_printed", printed, "IR"), ("as_meant", meant, "SIR")):
        path = em.simulate(model, "ctmc", until=60, every=0.1, seed=SEED)
        limit = em.simulate(model, "ode", until=60, every=0.1)
        limits[label] = em.simulate(model, "ode", times=[0, 1000], track=True, tolerance=1e-9)
        panels.append(
            Panel(word(label), word("days"), curves(path, names, "line") + curves(limit, names, "dashes"))
        )
    study.chart("epidemic", "people", panels)
    outcomes = {
        "infections": [limit["infection"].sum().item() for limit in limits.values()],
        "peak": [limit["peak(I)"].item() for limit in limits.values()],
        "peak_day": [limit["peak_time(I)"].item() for limit in limits.values()],
        "escaped": [limit["S"][0, -1].item() for limit in limits.values()],
    }
    rows = [[study.text(f"quantity.{name}"), *pair] for name, pair in outcomes.items()]
    study.table("outcomes", [word("quantity"), *map(word, limits)], rows)
    cases = outcomes["infections"][0]
    as_meant = {name: pair[1] for name, pair in outcomes.items()}
    study.claim("spread", "abstract", holds(cases >= 1), value=cases, **as_meant)
