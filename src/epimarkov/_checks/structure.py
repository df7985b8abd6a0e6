"""Parts of a model that play no role, and starting cases that were multiplied by accident."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epimarkov._checks.finding import Finding
from epimarkov._checks.probe import Probe
from epimarkov._errors import Error
from epimarkov._language.words import Message
from epimarkov._model import names
from epimarkov._model.declaration import Transition, Written
from epimarkov._model.shares import adds_up

_MANY_CELLS = 20
# Past this, the search for the disease-free state is too slow for a check.
_MOST_STATES = 500


def check_parameters(probe: Probe) -> Iterator[Finding]:
    declared = probe.declared
    settings = [(name, value) for event in declared.events for name, value in event.settings.items()]
    definitions = {id(value) for value in (*declared.parameters.values(), *(value for _, value in settings))}
    used = set().union(*(probe.uses(value) for value in declared.values() if id(value) not in definitions))
    for name in probe.scenario_words & set(declared.parameters):
        used |= {name, *probe.uses(declared.parameters[name])}
    for _ in settings:
        used = used.union(*(probe.uses(value) for name, value in settings if name in used))
    used |= declared.odes.tied if declared.odes else set()
    for name in declared.parameters:
        if name not in used:
            yield Finding(
                "unused-parameter",
                Message("findings.structure.unused", name=name),
                Message("findings.structure.unused_hint"),
                probe.place("parameters", name),
            )


def check_infected(probe: Probe) -> Iterator[Finding]:
    """A list of the infected that leaves some out, as when E is added to an SIR."""
    if not (probe.declared.infected and probe.process) or probe.system.states > _MOST_STATES:
        return
    if not any(_may_hide_infected(probe, move) for move in probe.moves):
        return
    from epimarkov._deterministic.thresholds.invasion import invasion_of

    try:
        invasion_of(probe.process, "equilibrium")
    except Error as error:
        if error.code == "no-infected" and error.hint:
            yield Finding(error.code, error.message, error.hint, probe.declared.source.place(("infected",)))


def _may_hide_infected(probe: Probe, move: Transition) -> bool:
    """Whether it makes cases, other than by the listed alone infecting its source. This spares a search."""
    declared, listed = probe.declared, set(probe.system.infected)
    if not move.gains & listed:
        return False
    at_risk = {name for infection in probe.infections for name in infection.losses} - listed

    def onward(name: str) -> list[str]:
        is_total = adds_up(declared, name) and at_risk & names.all_uses(declared, [name])
        return [] if is_total else names.direct_uses(declared, name)

    drivers = names.reached(names.value_uses(declared, move.amount), onward) & declared.compartments.keys()
    return bool(drivers - listed - move.losses or not drivers & listed)


def check_compartments(probe: Probe) -> Iterator[Finding]:
    declared = probe.declared
    reached = {n for n in declared.compartments if probe.by_cell([n]).any() or n in probe.scenario_words}
    transfers = [move for event in declared.events for move in event.transfers]
    # A rate that is 0 for now may not stay so.
    steady = not probe.changes_with_time and not probe.scenario_words
    full, before = probe.rates(probe.mixed), -1
    while len(declared.compartments) > len(reached) > before:
        before, counts = len(reached), probe.mixed.copy()
        for name in declared.compartments.keys() - reached:
            counts[probe.system.compartments[name]] = 0.0
        found = probe.rates(counts)
        for move in probe.moves:
            copies = probe.copies_of(move.name)
            starved = steady and full[copies].any() and not found[copies].any()
            if reached >= set(move.takes) and not starved:
                reached = reached | move.gains
        reached |= {m.target for m in transfers if m.target and (m.source is None or m.source in reached)}
    unseeded = bool(probe.system.infected) and not reached & set(probe.system.infected)
    for name in declared.compartments:
        if name not in reached:
            seed = unseeded and name in probe.system.infected
            yield Finding(
                "unreachable-compartment",
                Message("findings.structure.unreachable", name=name),
                Message("findings.structure.seed_hint")
                if seed
                else Message("findings.structure.unreachable_hint"),
                probe.place("compartments", name),
            )


def check_seeding(probe: Probe) -> Iterator[Finding]:
    system = probe.system
    for name in system.infected if system.cells >= _MANY_CELLS else ():
        value, counts = probe.declared.compartments[name], probe.by_cell([name])
        if not isinstance(value, Written) or not counts.any() or np.ptp(counts) > 0:
            continue
        if any(system.named[used].size > 1 for used in probe.uses(value) if used in system.named):
            continue
        where = ", ".join(f'{group} = "{labels[0]}"' for group, labels in system.groups.items())
        yield Finding(
            "seeded-everywhere",
            Message(
                "findings.structure.seeded",
                name=name,
                each=counts.flat[0],
                cells=system.cells,
                total=counts.sum(),
            ),
            Message("findings.structure.seeded_hint", name=name, where=where, each=counts.flat[0]),
            probe.place("compartments", name),
            serious=True,
        )
