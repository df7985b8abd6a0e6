"""The assumptions that can be read off a model."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epimarkov._expressions.algebra import per_person
from epimarkov._expressions.tree import Name
from epimarkov._language.words import Text
from epimarkov._model.declaration import Declaration, Movement, Transition, Written
from epimarkov._model.model import Model, declaration_of, is_in_shares
from epimarkov._model.names import all_uses, driving_drifts, timed_names, value_uses
from epimarkov._model.printing.chain_equations import only_in
from epimarkov._model.printing.flows import amount_of
from epimarkov._reports.paper.wording import inline, sentence, series, symbol, symbols
from epimarkov._reports.phrases import figure
from epimarkov._reports.spans import Joined, Rich

# More transitions than this are left to their table.
_MOST_TOLD = 20


def assumptions_of(model: Model) -> list[Rich]:
    declared = declaration_of(model)
    told = declared.transitions.values() if len(declared.transitions) <= _MOST_TOLD else ()
    return [
        *_population(model, declared),
        *([_assume("paired")] if declared.odes else []),
        *([_assume("replaced")] if declared.odes and declared.odes.births_replace_deaths else []),
        *(_transition(declared, transition) for transition in told),
        *([] if told else [_assume("many", count=len(declared.transitions))]),
        *_dead_ends(declared),
        *_time(declared),
    ]


def _assume(key: str, /, **values: object) -> Text:
    return sentence(f"assume.{key}", **values)


def _population(model: Model, declared: Declaration) -> Iterator[Rich]:
    infected = _assume("infected", names=symbols(model.infected)) if model.infected else None
    yield Joined([_assume("compartments", names=symbols(declared.compartments)), infected])
    sizes = [_assume("group", name=name, count=len(labels)) for name, labels in declared.groups.items()]
    yield _assume("cells", groups=series(sizes)) if sizes else _assume("alike")
    net = {t.name: sum(t.change.values()) for t in declared.transitions.values() if isinstance(t, Transition)}
    entering, leaving = ([name for name, n in net.items() if sign * n > 0] for sign in (1, -1))
    by_events = any(None in (move.source, move.target) for e in declared.events for move in e.transfers)
    # Noise on a compartment adds people to it and takes them away.
    by_noise = any(name in declared.compartments for name in declared.noise)
    if entering or leaving or by_events or by_noise:
        ways = (("entering", entering), ("leaving", leaving))
        yield Joined([_assume("open"), *(_assume(key, names=series(names)) for key, names in ways if names)])
    elif is_in_shares(model):
        yield _assume("constant")
    else:
        yield _assume("constant_at", total=figure(sum(map(np.sum, model.compartments.values())), 12))


def _transition(model: Declaration, transition: Transition | Movement) -> Rich:
    amount, form = amount_of(model, transition), transition.form
    if isinstance(transition, Movement):
        way = "onward" if transition.onward else "travels"
        move = _assume(way, names=symbols(transition.compartments), group=transition.along)
        return _assume(
            "movement", move=move, where=inline(only_in(model, transition.where)), name=transition.name
        )
    source, gains = transition.source, list(transition.gains)
    single = sum(map(abs, transition.change.values())) == bool(source) + len(gains) and len(gains) < 2
    if single and source:
        move = _assume("moves" if gains else "leaves", source=symbol(source), target=[*map(symbol, gains)])
        if form == "rate" and isinstance(transition.amount, Written):
            amount, form = per_person(amount, Name(source)), "each"
    elif single and gains:
        move = _assume("enters", target=symbol(gains[0]))
    else:
        changes = [sentence("change", name=symbol(x), by=n) for x, n in transition.change.items()]
        move = _assume("changes", changes=series(changes)) if changes else _assume("counted")
    pace = [
        _assume(f"pace.{form}", amount=inline([amount])),
        _assume("stages", count=transition.stages) if transition.stages > 1 else None,
        _assume("noisy") if transition.noise else None,
        inline(only_in(model, transition.where)),
    ]
    return _assume("transition", move=move, pace=Joined(pace, ""), name=transition.name)


def _dead_ends(model: Declaration) -> Iterator[Rich]:
    left = {name for t in model.transitions.values() if isinstance(t, Transition) for name in t.losses}
    left |= {str(move.source) for event in model.events for move in event.transfers} | set(model.noise)
    if kept := [name for name in model.compartments if name not in left]:
        yield _assume("never_left", names=symbols(kept))


def _time(model: Declaration) -> Iterator[Rich]:
    used = {t.name: all_uses(model, value_uses(model, t.amount)) for t in model.transitions.values()}
    timed = timed_names(model)
    if changing := [name for name, names in used.items() if names & timed]:
        yield _assume("timed", names=series(changing))
    if drifting := driving_drifts(model):
        yield _assume("drifting", names=symbols(drifting))
    if model.events:
        yield _assume("events")
    if model.noise:
        yield _assume("noise", names=symbols(model.noise))
    if not (changing or drifting or model.events or model.noise):
        yield _assume("steady")
