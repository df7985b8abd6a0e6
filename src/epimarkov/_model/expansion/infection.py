"""Which compartments are infected and which transitions are new cases, where the model does not say.

A *driver* of a transition is another compartment that raises its rate. An infection is a transition
whose people can go on to become drivers of infections. The infected are everyone on the way there.
Only the form of the rates counts, so the answer holds for any values of the parameters. A wrong answer
would be a wrong R0, so wherever the form allows two readings the answer is left empty.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from epimarkov._language.words import Message
from epimarkov._model.declaration import Declaration, Transition
from epimarkov._model.expansion.drivers import also_goes_unaided, draws_on_the_rest, drivers_of
from epimarkov._model.names import reached

_Drivers = Mapping[Transition, set[str]]


def infected_and_infections(model: Declaration) -> tuple[tuple[str, ...], tuple[str, ...]]:
    if model.infected is not None and model.infections is not None:
        return model.infected, model.infections
    drivers = drivers_of(model, [t for t in model.transitions.values() if isinstance(t, Transition)])
    infected, infections = model.infected, model.infections
    if infected is None:
        found = _infected(drivers | _progressions(model, drivers), infections) or _named_infected(
            model, drivers
        )
        infected = tuple(name for name in model.compartments if name in found)
    if infections is None:
        infections = _infections(model, drivers, set(infected))
    return infected, infections


def check_susceptible(model: Declaration) -> None:
    """Those declared fully susceptible must be open to infection, as far as it is clear what that is."""
    if model.susceptible is None:
        return
    infected = set(infected_and_infections(model)[0])
    moves = [t for t in model.transitions.values() if isinstance(t, Transition)]
    at_risk = _union(t.losses for t in moves if t.gains & infected or not infected) - infected
    others = [name for name in model.susceptible if name not in at_risk]
    if others or not model.susceptible:
        message = Message("thresholds.susceptible.nobody")
        if others:
            message = Message("thresholds.susceptible.not_at_risk", name=others[0])
        hint = Message("thresholds.susceptible.not_at_risk_hint")
        raise model.source.error(("susceptible",), message, "no-susceptible", hint)


def _progressions(model: Declaration, drivers: _Drivers) -> dict[Transition, set[str]]:
    """Where the newly infected move on both by reinfection and by themselves, the second as its own move."""
    driven = [t for t in drivers if drivers[t] and t.losses]
    entered = _union(t.gains for t in driven)
    return {replace(t, name=""): set() for t in driven if t.losses & entered and also_goes_unaided(model, t)}


def _infected(drivers: _Drivers, declared: Collection[str] | None) -> set[str]:
    driven = [t for t in drivers if drivers[t] and t.losses]
    candidates = driven if declared is None else [t for t in drivers if t.name in declared]
    while True:
        driving = _union(drivers[t] for t in candidates)
        at_risk = _union(t.losses for t in candidates) - driving - _latent(drivers, candidates, driving)
        relapsing = _relapsing(drivers, candidates, driving, at_risk)
        if relapsing is None:
            return set()
        at_risk -= relapsing
        links = [
            (before, after)
            for t in drivers
            for before in (t.losses or drivers[t]) - at_risk
            for after in t.gains - at_risk
        ]
        downstream = _reach(_union(t.gains for t in candidates) - at_risk, links)
        on_the_way = downstream & _reach(driving, [link[::-1] for link in links])
        if declared is not None:
            # Without a driver, nothing shows how far past its first compartment the infection goes.
            return on_the_way | _union(t.gains for t in candidates) if on_the_way else set()
        kept = [t for t in candidates if t.gains & on_the_way and drivers[t] & downstream]
        if len(kept) == len(candidates):
            break
        candidates = kept
    born_into = _union(t.gains for t in drivers if not t.losses and not drivers[t] & on_the_way)
    if all(t.losses & on_the_way for t in kept) or any(t.losses & on_the_way & born_into for t in kept):
        return set()
    return on_the_way


def _latent(drivers: _Drivers, candidates: Sequence[Transition], driving: set[str]) -> set[str]:
    """Those who become drivers by themselves once infected, though they may be traced or infected again."""
    chosen = set(candidates)
    links = [(a, b) for t in drivers if t not in chosen for a in t.losses - driving for b in t.gains]
    return _reach(_union(t.gains for t in candidates), links) & _reach(driving, [(b, a) for a, b in links])


def _relapsing(
    drivers: _Drivers, candidates: Sequence[Transition], driving: set[str], at_risk: set[str]
) -> set[str] | None:
    """Those at risk who were infected, and can become drivers again by themselves. None if unclear.

    The susceptible can look the same, where some are infected from outside. But they are born so.
    """
    moves = [(a, b) for t in drivers if t not in candidates for a in t.losses for b in t.gains]
    returning = at_risk & _reach(driving, [(b, a) for a, b in moves])
    fresh, born = at_risk - returning, _union(t.gains for t in drivers if not t.losses)
    found = (returning & _reach(_union(t.gains for t in candidates if t.losses & fresh), moves)) - born
    return None if any(a in found and b in fresh for a, b in moves) and not fresh & born else found


def _named_infected(model: Declaration, drivers: _Drivers) -> set[str]:
    """I, by custom, where no rate shows how infection spreads and nothing could be a latent stage."""
    if "I" not in model.compartments or any(drivers[t] - {"I"} and t.losses for t in drivers):
        return set()
    feeding = _union(t.losses for t in drivers if "I" in t.gains)
    return set() if any(t.gains & feeding and t.losses - {"I", "R"} for t in drivers) else {"I"}


def _infections(model: Declaration, drivers: _Drivers, infected: set[str]) -> tuple[str, ...]:
    entering = [t for t in drivers if t.gains & infected and not t.losses & infected]
    of_people = [t for t in entering if t.losses]
    at_risk = _union(t.losses for t in of_people)
    # Such a move could be an infection that never spreads, or a vaccination out of fear.
    unclear = (
        t.losses & at_risk and drivers[t] & infected and t.gains - at_risk and not t.gains & infected
        for t in drivers
    )
    if any(unclear) and model.infected is None:
        return ()
    # Being born infected is a new case. An import is not, nor is virus shed into the water.
    people = _reach(at_risk, [(a, b) for t in drivers for a in t.losses for b in t.gains])
    born = [t for t in entering if drivers[t] & infected and t.gains & infected & people]
    # A reduced system has no compartment for its susceptible vectors.
    born += [t for t in entering if drivers[t] & infected - t.gains and draws_on_the_rest(model, t)]
    chosen = {*of_people, *born} if of_people else {t for t in entering if drivers[t] & infected} or entering
    return tuple(t.name for t in entering if t in chosen)


def _union(sets: Iterable[set[str]]) -> set[str]:
    return set().union(*sets)


def _reach(names: Iterable[str], links: Iterable[tuple[str, str]]) -> set[str]:
    onward: dict[str, list[str]] = {}
    for before, after in links:
        onward.setdefault(before, []).append(after)
    return reached(names, lambda name: onward.get(name, ()))
