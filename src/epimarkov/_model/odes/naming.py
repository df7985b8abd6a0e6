"""Names for flows, from what their rates depend on and from the letters that papers give to compartments."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

from epimarkov._expressions.parser import canonical
from epimarkov._expressions.tree import names_in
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


def is_infection(flow: Flow, algebra: Algebra) -> bool:
    if len(flow.takes) != 1 or not flow.gives or flow.term.replaces or letter(flow.gives[0]) in "SVRQTHD":
        return False
    drivers = algebra.drivers(replace(flow.term, compartment=flow.takes[0]))
    return flow.takes[0] in drivers and len(drivers) > 1


def merged(flows: Sequence[Flow], algebra: Algebra) -> list[Flow]:
    """Infection by several sources is one event, and so are births into one compartment."""
    alike: dict[object, list[Flow]] = {}
    for flow in flows:
        one = is_infection(flow, algebra) or not flow.takes
        alike.setdefault((*flow.takes, "->", *flow.gives) if one else flow, []).append(flow)
    return [replace(same[0], term=algebra.factored([f.term for f in same])) for same in alike.values()]


def named(flows: Sequence[Flow], algebra: Algebra, taken: Collection[str]) -> dict[str, Flow]:
    """Infections come first, then other moves, births and deaths. No name is one of those `taken`."""
    order = list(algebra.compartments)

    def rank(flow: Flow) -> tuple[int, int]:
        kind = 3 if not flow.gives or flow.term.replaces else 2 if not flow.takes else 1
        return 0 if is_infection(flow, algebra) else kind, order.index([*flow.takes, *flow.gives][0])

    flows = sorted(flows, key=rank)
    uses = Counter(name for flow in flows if rank(flow)[0] == 3 for name in _parameters(flow, algebra))
    wishes = {flow: _wishes(flow, algebra, uses) for flow in flows}
    # Each flow moves on to a longer name while it shares its present one.
    for _ in range(4):
        wanted = Counter(names[0] for names in wishes.values())
        for flow, names in wishes.items():
            if len(names) > 1 and (wanted[names[0]] > 1 or names[0] in taken):
                wishes[flow] = names[1:]
    found: dict[str, Flow] = {}
    for flow, names in wishes.items():
        name, count = names[0][:90], 1
        while name in found:
            name, count = f"{names[0][:90]}_{count + 1}", count + 1
        found[free_name(name, taken)] = flow
    return found


def _parameters(flow: Flow, algebra: Algebra) -> list[str]:
    return [name for name in names_in(flow.term.size) if name not in algebra.compartments]


def _wishes(flow: Flow, algebra: Algebra, uses: Counter[str]) -> list[str]:
    """Its names, from the shortest to the one that tells most."""
    source, target, rates = "_".join(flow.takes), "_".join(flow.gives[:1]), _parameters(flow, algebra)
    if not source:
        kind = "birth" if letter(target) in "SV" or algebra.drivers(flow.term) <= {target} else "inflow"
        return [kind, f"{kind}_{target}"]
    if not target or flow.term.replaces:
        kind = "removal" if len(rates) == 1 and "γ" in spellings_of(rates[0]) else "death"
        # The rate that several compartments share is that of natural death, which keeps the short name.
        natural = all(uses[rate] > 1 for rate in rates)
        ending = target if natural or not rates else next(rate for rate in rates if uses[rate] < 2)
        others = [f"{kind}_{source}_{ending}"] if ending else []
        return [f"{kind}_{source}", *others]
    move = f"{source}_to_{target}"
    customs = (name for old, new, name in _CUSTOMS if letter(source) in old and letter(target) in new)
    kind = "infection" if is_infection(flow, algebra) else next(customs, "")
    return [kind, f"{kind}_{source}", f"{kind}_{move}"] if kind else [move]
