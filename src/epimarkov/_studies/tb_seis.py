"""Sulistyono, Respatiwulan and Slamet: a discrete-time SEIS chain for tuberculosis in two regions."""

from __future__ import annotations

from decimal import Decimal
from typing import Any

import numpy as np

import epimarkov as em
from epimarkov._language.words import Words
from epimarkov._reports.blocks import Panel, Series
from epimarkov._studies.audit import SEED, Audit, word
from epimarkov._studies.readings import bars, curves, rate_into, total_rate, usual_range
from epimarkov._studies.verdicts import USUAL, holds, in_usual_range, to_its_digits

# What the paper printed. For each region: the day on which it levels off, then (level, lowest, highest).
PEOPLE, STEP, LAST, GROUPS = 100, 1, 1000, 4
DAYS = {1: 327, 2: 417}
PLATEAUS = {
    1: {"S": (9, 3, 15), "E": (6, 1, 11), "I": (87, 82, 92)},
    2: {"S": (10, 4, 16), "E": (5, 2, 8), "I": (86, 80, 92)},
}
FIGURES = {1: "figure 3(a)", 2: "figure 3(b)"}
EXPOSED_AT_28, ONSET = 2, Decimal("0.9024")
INFECTED_AT_30, RECOVERY = 12, Decimal("0.1187")
STAYING, MOVERS = {"S": Decimal("0.99"), "E": Decimal("1.00"), "I": Decimal("1.00")}, 1
PRINTED = r"""p_{(s+h,\, e+j,\, i+l),\,(s,\, e,\, i)}(\Delta t) = \begin{cases}
\beta \frac{i}{N} s\, \Delta t & (h, j, l) = (-1, 1, 0) \\ \sigma e\, \Delta t & (h, j, l) = (0, -1, 1) \\
\gamma i\, \Delta t & (h, j, l) = (1, 0, -1) \\ \delta i\, \Delta t & (h, j, l) = (0, 0, -1) \\
1 - \left(\beta \frac{i}{N} s + \sigma e + \gamma i + \delta i\right) \Delta t & (h, j, l) = (0, 0, 0) \\
0 & \text{otherwise} \end{cases}"""

RUNS = 4000
VALID_STEP = 0.01


def audit() -> Audit:
    both = em.load("tb-seis")
    one = em.Model(
        name="tb-one-region",
        compartments={name: int(counts[0]) for name, counts in both.compartments.items()},
        parameters={name: both.parameters[name] for name in ("beta", "sigma", "gamma", "delta")},
        transitions={name: both.transitions[name] for name in ("infection", "onset", "recovery", "death")},
        run={"until": LAST, "every": 1},
    )
    study = Audit("tb-seis", {"one-region": one, "two-regions": both})
    _theory(study)
    by_events = em.simulate(one, "jump", runs=RUNS, seed=SEED, record=["S", "E", "I"])
    settled = em.quasi_stationary(one)
    _step(study, one)
    _paths(study, one, by_events)
    _plateaus(study, one, settled)
    _swings(study, by_events)
    _timing(study, one)
    _single_steps(study, one, by_events)
    _dispersal(study, both)
    count = len(one.compartments)
    study.claim("groups", "abstract", to_its_digits(GROUPS, count), printed=GROUPS, value=count)
    return study


def _theory(study: Audit) -> None:
    def moves(s: str, e: str, i: str) -> list[str]:
        return [
            f"{s} -> {e} : beta * {s} * {i} / N{s[1:]}",
            f"{e} -> {i} : sigma * {e}",
            f"{i} -> {s} : gamma * {i}",
        ]

    study.explain("model")
    names, rates = ["S", "E", "I"], ["beta", "sigma", "gamma", "delta", "p", "N1", "N2"]
    study.diagram("figure-1", names, rates, [*moves(*names), "I -> : delta * I"])
    study.formula("printed", PRINTED)
    study.explain("repair")
    first, second = ([f"{name}{region}" for name in names] for region in (1, 2))
    travel = [{"move": move, "chance": "p"} for move in ("S1 -> S2", "S2 -> S1")]
    study.diagram("figure-2", first + second, rates, [*moves(*first), *moves(*second), *travel])


def _step(study: Audit, one: em.Model) -> None:
    largest = em.analyze(one, only="largest_dt")["largest_dt"]
    early = total_rate(one.with_values(S=97, E=1, I=2)) * STEP
    ruling = holds(largest >= STEP)
    study.claim("step", "equation (1), figure 4", ruling, printed=STEP, value=largest, early=early)


def _paths(study: Audit, one: em.Model, by_events: Any) -> None:
    by_days = em.simulate(one, "dtmc", dt=VALID_STEP, runs=2, seed=SEED)
    marks = {
        region: [Series("crosses", [DAYS[region]] * 3, [p[0] for p in levels.values()], None, word("paper"))]
        for region, levels in PLATEAUS.items()
    }
    for name, until in (("figure-3", LAST), ("figure-4", 60)):
        panels = [
            Panel(
                study.text("region", region=region),
                word(unit),
                curves(paths.sel(time=slice(until)), "SEI", "steps", region - 1)
                + marks[region] * (until == LAST),
            )
            for unit, paths in (("days", by_days), ("events", by_events))
            for region in DAYS
        ]
        study.chart(name, "people", panels, dt=VALID_STEP)
    law = em.solve(one, "ctmc", times=[0, 50, 100])
    start, end = ({name: law.mean[name].sel(time=t).item() for name in "SEI"} for t in (0, 100))
    ruling = holds(end["S"] < start["S"] and end["E"] > start["E"] and end["I"] > start["I"])
    gone = law.probability("E + I == 0").values[-1].item()
    r0 = float(em.r0(one))
    study.claim(
        "trend", "abstract", ruling, start=tuple(start.values()), end=tuple(end.values()), gone=gone, r0=r0
    )
    stepped = em.solve(one, "dtmc", dt=VALID_STEP, times=[50])
    rows = [
        [method, time, *(moment[name].sel(time=time).item() for name in "SEI" for moment in (of.mean, of.sd))]
        for method, of, time in (("dtmc", stepped, 50), ("ctmc", law, 50), ("ctmc", law, 100))
    ]
    moments = [word(moment, name=name) for name in "SEI" for moment in ("mean_of", "sd_of")]
    study.table("moments", [word("method"), word("day"), *moments], rows, dt=VALID_STEP)


def _plateaus(study: Audit, one: em.Model, settled: Any) -> None:
    ranges = {name: settled.quantile(name, USUAL).values.astype(int).tolist() for name in "SEI"}
    for region, levels in PLATEAUS.items():
        for name, (level, lowest, highest) in levels.items():
            study.claim(
                f"{'exposed' if name == 'E' else 'plateau'}:{name}{region}",
                FIGURES[region],
                in_usual_range((level, ranges[name])),
                name=name,
                region=region,
                printed=level,
                value=settled.mean[name].item(),
                usual=ranges[name],
                tail=settled.probability(f"{name} >= {level}").item(),
                swing=[lowest, highest],
            )
        parts, total = [level for level, _, _ in levels.values()], sum(one.compartments.values())
        ruling = to_its_digits(sum(parts), total)
        study.claim(
            f"total:{region}",
            FIGURES[region],
            ruling,
            region=region,
            parts=parts,
            printed=sum(parts),
            value=total,
        )
    printed = {name: [levels[name][0] for levels in PLATEAUS.values()] for name in "SEI"}
    study.chart(
        "plateau", "probability", [Panel("", n, bars(settled.marginal(n), n, printed[n])) for n in "SEI"]
    )
    endemic = em.equilibria(one).loc["endemic"]
    columns = [word("compartment"), *(study.text("region", region=region) for region in DAYS), word("ode")]
    columns += [word(key) for key in ("mean", "sd", "low", "high")]
    rows = [
        [n, *printed[n], endemic[n], settled.mean[n].item(), settled.sd[n].item(), *ranges[n]] for n in "SEI"
    ]
    study.table("plateau", columns, rows)


def _swings(study: Audit, by_events: Any) -> None:
    lasting = by_events.isel(run=(by_events["E"] + by_events["I"]).values[:, -1] > 0)
    for region, levels in PLATEAUS.items():
        late = lasting.sel(time=slice(DAYS[region], None))
        for name, (_, lowest, highest) in levels.items():
            lows, highs = usual_range(late[name].min("time")), usual_range(late[name].max("time"))
            study.claim(
                f"swing:{name}{region}",
                FIGURES[region],
                in_usual_range((lowest, _as_read(lows)), (highest, _as_read(highs))),
                name=name,
                region=region,
                printed=[lowest, highest],
                lows=lows,
                highs=highs,
                first=DAYS[region],
                runs=late.sizes["run"],
            )


def _as_read(usual: list[int]) -> list[int]:
    """The paper reads its ranges off an axis that runs to 100, so an end may be one person out."""
    return [usual[0] - 1, usual[1] + 1]


def _timing(study: Audit, one: em.Model) -> None:
    rows, shares = [], [USUAL[0], 0.05, 0.5, 0.95, USUAL[1]]
    for region, day in DAYS.items():
        level = PLATEAUS[region]["I"][0]
        for unit, method in (("days", "ctmc"), ("events", "jump")):
            arrival = em.first_time(one, f"I >= {level}", method)
            times = arrival.quantile(shares, if_ever=True).tolist()
            usual = [times[0], times[-1]]
            values = {"region": region, "level": level, "printed": day, "value": times[2], "usual": usual}
            if unit == "events":
                values["overall"] = float(arrival.quantile(0.5))
            ruling = in_usual_range((day, usual))
            study.claim(f"{unit}:{region}", FIGURES[region], ruling, **values, ninety=[times[1], times[3]])
            rows.append([level, word(unit), day, *times])
    columns: list[Words] = [
        "I",
        word("unit"),
        word("paper"),
        *(word("quantile", percent=100 * share) for share in shares),
    ]
    study.table("timing", columns, rows)


def _single_steps(study: Audit, one: em.Model, by_events: Any) -> None:
    # The paper gives one count of each state. Neither rate depends on the others.
    state = one.with_values(S=PEOPLE - EXPOSED_AT_28 - INFECTED_AT_30, E=EXPOSED_AT_28, I=INFECTED_AT_30)
    onset, recovery = rate_into(state, f"E < {EXPOSED_AT_28}"), rate_into(state, f"I < {INFECTED_AT_30}")
    study.claim("onset", "figure 4", to_its_digits(ONSET, onset * STEP), printed=ONSET, value=onset * STEP)
    ruling = to_its_digits(RECOVERY, recovery * STEP)
    first = rate_into(one.with_values(S=98, E=1, I=1), "S < 98")
    study.claim("recovery", "figure 4", ruling, printed=RECOVERY, value=recovery * STEP, first=first)
    by_days = em.solve(one, "ctmc", times=[28, 30])
    for name, time, count in (("E", 28, EXPOSED_AT_28), ("I", 30, INFECTED_AT_30)):
        usual = by_days.quantile(name, USUAL).sel(time=time).values.astype(int).tolist()
        values = {
            "name": name,
            "time": time,
            "printed": count,
            "events": usual_range(by_events[name].sel(time=time)),
        }
        study.claim(f"early:{name}", "figure 4", in_usual_range((count, usual)), **values, usual=usual)


def _dispersal(study: Audit, both: em.Model) -> None:
    still = both.with_values(S=0, E=0, I=0, beta=0, sigma=0, gamma=0)

    def left_behind(name: str, people: int) -> float:
        law = em.solve(still.with_values({name: [people, 0]}), "binomial", dt=STEP, times=[STEP])
        return law.mean[name].values[0, 0].item()

    rows = []
    for name, printed in STAYING.items():
        stays = left_behind(name, 1)
        ruling = to_its_digits(printed, stays)
        study.claim(
            f"staying:{name}",
            "equations (2)-(4)",
            ruling,
            name=name,
            printed=printed.normalize(),
            value=stays,
        )
        rows.append([name, 1 - stays, stays, float(printed)])
    study.table(
        "dispersal", [word("compartment"), *map(study.text, ("moves", "stays", "stays_printed"))], rows
    )
    movers = PEOPLE - left_behind("S", PEOPLE)
    study.claim("movers", "section C.2", to_its_digits(MOVERS, movers), printed=MOVERS, value=movers)

    paths = em.simulate(both, "ctmc", every=5, runs=RUNS, seed=SEED, record=["S", "E", "I"]).isel(region=0)
    size, times = (paths["S"] + paths["E"] + paths["I"]).values, paths["time"].values
    values = {"value": float(np.mean(size[:, -1] == PEOPLE)), "usual": usual_range(size[:, -1]), "runs": RUNS}
    study.claim("constant", "section C.1", holds((size == PEOPLE).all()), printed=PEOPLE, **values)
    series = [Series("band", times, usual_range(size), "N", word("usual"))]
    series += [Series("steps", times, path, "N", word("paths")) for path in size[:5]]
    series.append(Series("dashes", [0, LAST], [PEOPLE] * 2, None, word("paper")))
    study.chart("dispersal", "people", [Panel("", word("days"), series)], runs=RUNS)
