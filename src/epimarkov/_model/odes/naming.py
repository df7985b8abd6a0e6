"""Names for flows, from what their rates depend on and from the letters that papers give to compartments."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

from epimarkov._expressions.parser import canonical
from epimarkov._expressions.tree import Name, names_in
from epimarkov._model.names import free_name
from epimarkov._model.odes.pairing import Flow
from epimarkov._model.odes.products import spellings_of
from epimarkov._model.odes.terms import Algebra

# The letters of the source, those of the target, and the name. The first that fits is taken.
_CUSTOMS = (
    ("EL", "IA", "onset"),
    ("IAQHT", "R", "recovery"),
    ("I", "S", "recovery"),
    ("S", "V", "vaccination"),
    ("RV", "S", "waning"),
    ("R", "I", "relapse"),
    ("SEIA", "Q", "quarantine"),
    ("ELIA", "T", "treatment"),
    ("IQ", "H", "hospitalisation"),
    ("IQHT", "D", "death"),
)


def letter(compartment: str) -> str:
    """S for S, s, Sh, S_v, S1 and Susceptible."""
    name = canonical(compartment)
    words = "suscep|expos|infect|recover|remov|vaccinat|quarant|treat|hospital|dead|death"
    return name[0].upper() if re.fullmatch(rf"\w(?:\w?\d*|_\w+)|(?i:{words})\w*", name) else "?"


def customary_name(source: str, target: str) -> str:
    """For a move whose rate is not looked at. A blank side is the outside."""
    if not (source and target):
        return f"death_{source}" if source else "birth" if letter(target) == "S" else f"inflow_{target}"
    if letter(source) == "S" and letter(target) in "ELIA":
        return "infection"
    return _custom(source, target) or f"{source}_to_{target}"


def _custom(source: str, target: str) -> str:
    return next((name for old, new, name in _CUSTOMS if letter(source) in old and letter(target) in new), "")


def is_infection(flow: Flow, algebra: Algebra) -> bool:
    if not flow.gives or flow.term.replaces or letter(flow.gives[0]) in "SVRQTHD":
        return False
    if not flow.takes:
        # As in beta * I * (N - I), where the susceptible have no equation.
        rests = [f for f in flow.term.above if flow.gives[0] in algebra.taken_from(f)]
        return bool(rests) and any(algebra.counts_in(f) for f in flow.term.above if f not in rests)
    drivers = algebra.drivers(replace(flow.term, compartment=flow.takes[0]))
    return flow.takes[0] in drivers and len(drivers) > 1


def merged(flows: Sequence[Flow], algebra: Algebra) -> list[Flow]:
    """Infection by several sources is one event. So are births into one place, and parts of one rate."""
    alike: dict[object, list[Flow]] = {}
    for flow in flows:
        one = is_infection(flow, algebra) or not flow.takes
        rate = None if one else (flow.term.span, flow.term.replaces, *_parameters(flow, algebra)[:1])
        alike.setdefault((flow.move, rate), []).append(flow)
    sums = ((same[0], [replace(flow.term, sign=1) for flow in same]) for same in alike.values())
    return [replace(first, term=algebra.factored(terms)) for first, terms in sums]


def named(flows: Sequence[Flow], algebra: Algebra, taken: Collection[str]) -> dict[str, Flow]:
    """Infections come first, then other moves, births and deaths. No name is one of those `taken`."""
    order = list(algebra.compartments)
    uses = Counter(name for flow in flows for name in _parameters(flow, algebra))
    kinds = {flow: _kind(flow, algebra) for flow in flows}

    def rank(flow: Flow) -> tuple[int, int, int]:
        """Of two deaths, the natural one has the rate that most compartments share."""
        dying = not flow.gives or kinds[flow] == "death"
        stage = 0 if kinds[flow] == "infection" else 3 if dying else 1 if flow.takes else 2
        shared = min((uses[name] for name in _parameters(flow, algebra)), default=0)
        return stage, order.index([*flow.takes, *flow.gives][0]), -shared * dying

    wishes = {(kinds[flow], flow.move): _wishes(flow, kinds[flow]) for flow in flows}
    # Each moves on to a longer name while it shares its present one.
    for _ in range(2):
        wanted = Counter(names[0] for names in wishes.values())
        for key, names in wishes.items():
            if len(names) > 1 and (wanted[names[0]] > 1 or names[0] in taken):
                wishes[key] = names[1:]
    found: dict[str, Flow] = {}
    for flow in sorted(flows, key=rank):
        stem = wishes[kinds[flow], flow.move][0][:60]
        others = _parameters(found[stem], algebra) if stem in found else []
        endings = [
            *(p[:30] for p in _parameters(flow, algebra) if p not in others),
            *range(2, len(found) + 2),
        ]
        name = next(name for name in (stem, *(f"{stem}_{end}" for end in endings)) if name not in found)
        found[free_name(name, {*taken, *found})] = flow
    return found


def _parameters(flow: Flow, algebra: Algebra) -> list[str]:
    return [name for name in names_in(flow.term.size) if name not in algebra.compartments]


def _kind(flow: Flow, algebra: Algebra) -> str:
    if is_infection(flow, algebra):
        return "infection"
    if not flow.takes:
        born = letter(flow.gives[0]) == "S" or algebra.drivers(flow.term) <= {flow.gives[0]}
        return "birth" if born else "inflow"
    source, rates = flow.takes[0], _parameters(flow, algebra)
    spellings = spellings_of(rates[0]) if len(rates) == 1 else set()
    if not flow.gives:
        return "removal" if "γ" in spellings else "death"
    if flow.term.replaces or ("μ" in spellings and letter(flow.gives[0]) == "S"):
        return "death"
    kind, linear = (
        _custom(source, flow.gives[0]),
        algebra.shape(flow.term.size) == algebra.shape(Name(source)),
    )
    return "treatment" if kind == "recovery" and not linear else kind


def _wishes(flow: Flow, kind: str) -> list[str]:
    """Its names, from the shortest to the one that tells most."""
    source, target = "_".join(flow.takes), "_".join(flow.gives[:1])
    move = f"{source}_to_{target}" if source and target else source or target
    names = [kind, f"{kind}_{source or target}", f"{kind}_{move}"]
    leaving = kind in ("death", "removal") and letter(target or "?") != "D"
    return names[leaving:] if kind else [move]
