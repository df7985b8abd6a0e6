"""Rates that ignore their source, and rates and chances of a size that does not suit the unit of time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from epimarkov._checks.finding import Finding
from epimarkov._checks.probe import Probe
from epimarkov._language.words import Message, Text, Words, entry
from epimarkov._model.calendar import days_in
from epimarkov._model.declaration import Movement, Transition
from epimarkov._system.system import MAX_RATE
from epimarkov._tables.periods import period_name

_MOST_PER_DAY = 4.5
_LONGEST_INFECTION_IN_YEARS, _LONGEST_LATENCY_IN_YEARS = 200, 10_000
_LIFE_IN_YEARS = (55, 90)


def ignored_source(probe: Probe, move: Transition) -> str | None:
    """A compartment that the transition takes from, though its rate does not fall to 0 with it."""
    copies, chosen = probe.system.transitions, probe.copies_of(move.name)
    for source in sorted(move.losses) if move.form == "rate" else ():
        counts = probe.mixed.copy()
        counts[probe.system.compartments[source]] = 0.0
        pace, uses = probe.evaluated(counts)[copies.pace[chosen], 0], probe.uses(move.amount)
        goes_on = np.where(copies.per_person[chosen], np.isposinf(pace), pace > 0).any()
        # A rate that is 0 for now is judged by its form.
        if goes_on or (uses and source not in uses):
            return source
    return None


def too_fast(probe: Probe, hazard: float) -> bool:
    days = days_in(probe.declared.time_unit)
    # A chance of 1 is a fixed stay of one step.
    return days is not None and _MOST_PER_DAY < hazard / days < MAX_RATE / 1e9


def check_sources(probe: Probe) -> Iterator[Finding]:
    for move in probe.moves:
        if source := ignored_source(probe, move):
            yield Finding(
                "rate-without-source",
                Message("findings.pace.no_source", name=move.name, source=source),
                Message("findings.pace.no_source_hint", source=source),
                probe.place("transitions", move.name),
                # A constant flow out of the healthy is often meant, as a number of doses.
                serious=source in probe.system.infected or move in probe.infections,
            )


def check_chances(probe: Probe) -> Iterator[Finding]:
    paces = probe.system.transitions.pace
    at_start, in_epidemic = probe.values[paces], probe.evaluated(probe.mixed)[paces, 0]
    for name, move in probe.declared.transitions.items():
        chosen = probe.copies_of(name)
        at_once = not (at_start[chosen] >= 0).all()
        if move.form == "chance" and (at_once or not (in_epidemic[chosen] >= 0).all()):
            yield Finding(
                "implausible-chance",
                Message("findings.pace.chance" if at_once else "findings.pace.chance_later", name=name),
                Message("findings.pace.chance_hint"),
                probe.place("transitions", name),
                serious=at_once,
            )


def check_sizes(probe: Probe) -> Iterator[Finding]:
    if (days := days_in(probe.declared.time_unit)) is None:
        return
    system, found = probe.system, probe.rates(probe.mixed)
    hosts = {name for t in probe.infections for name in probe.population_of(t.losses)}
    exits: dict[str, list[tuple[float, Transition | Movement]]] = {}
    for name, move in probe.declared.transitions.items():
        sources = list(move.compartments) if isinstance(move, Movement) else [move.source or ""]
        if move.form not in ("rate", "chance") or name in system.infections or not sources[0]:
            continue
        chosen = probe.copies_of(name) & (system.transitions.counter >= 0)
        totals = np.bincount(system.transitions.cell[chosen], found[chosen], system.cells)
        hazard = float(np.max(totals / np.maximum(probe.by_cell(sources, probe.mixed).ravel(), 1e-300)))
        if isinstance(move, Transition):
            exits.setdefault(sources[0], []).append((hazard, move))
        if too_fast(probe, hazard) and (not hosts or sources[0] in hosts):
            hours = 24 * days / hazard
            stay = (
                Message("findings.pace.hours", hours=hours)
                if hours >= 1
                else Message("findings.pace.minutes", minutes=60 * hours)
            )
            yield _implausible(probe, move, Message("findings.pace.fast", stay=stay, unit=_unit(probe)))
    yield from _check_life(probe, exits, days)
    fixed = {move.source for move in probe.moves if move.form in ("after", "count")}
    # An infection may stay latent for life, as tuberculosis mostly does.
    latent = {t.source for t in probe.moves if t.gains & set(system.infected)}
    for name in system.infected if not probe.changes_with_time else ():
        total = sum(hazard for hazard, _ in exits.get(name, ()))
        longest = _LONGEST_LATENCY_IN_YEARS if name in latent else _LONGEST_INFECTION_IN_YEARS
        if name not in fixed and total > 0 and (years := days / total / 365.25) > longest:
            fastest = max(exits[name], key=lambda pair: pair[0])[1]
            yield _implausible(probe, fastest, Message("findings.pace.slow", name=name, years=years))


def _check_life(
    probe: Probe, exits: Mapping[str, list[tuple[float, Transition | Movement]]], days: float
) -> Iterator[Finding]:
    """The deaths of the healthy give a human life, but only if their rate is read in another unit."""
    if len(probe.populations) > 1:
        return
    low, high = _LIFE_IN_YEARS
    at_risk = {t.source for t in probe.infections} - {None}
    for hazard, move in (pair for name, pairs in exits.items() if name in at_risk for pair in pairs):
        if not isinstance(move, Transition) or move.gains or hazard <= 0:
            continue
        # Years read as days, or days read as weeks or longer.
        for meant, life, other in (("year", 1 / hazard, days < 365), ("day", 1 / hazard / 365.25, days >= 7)):
            if other and low <= life <= high:
                how = Message("findings.pace.life", stay=1 / hazard, unit=_unit(probe))
                yield _implausible(
                    probe,
                    move,
                    Message("findings.pace.other_unit", how=how, meant=period_name(meant), life=life),
                )


def _unit(probe: Probe) -> Words:
    unit = probe.declared.time_unit
    return period_name(unit) if entry(f"sheets.period.{unit}") else unit


def _implausible(probe: Probe, move: Transition | Movement, how: str) -> Finding:
    return Finding(
        f"implausible-{move.form}",
        Message("findings.pace.implausible", name=move.name, how=how),
        Message(
            "findings.pace.implausible_hint", form=Text(f"findings.pace.form.{move.form}"), unit=_unit(probe)
        ),
        probe.place("transitions", move.name),
    )
