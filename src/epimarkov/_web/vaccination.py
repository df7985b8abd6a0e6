"""Whom a vaccine is for in any model, and where it takes them."""

from __future__ import annotations

import re
from typing import Any

import epimarkov as em
from epimarkov._model.declaration import Transition, Written
from epimarkov._model.model import declaration_of
from epimarkov._model.names import free_name, reached

# The form's choice of a compartment that is yet to be made. No name can be this.
NEW = "+"
# Only words tell the immune from the dead, since both may be where people end up.
_VACCINATED = re.compile(r"^v\d?$|va(cc|ks)in|imm?unis", re.IGNORECASE)
_RECOVERED = re.compile(r"^r(_?h|\d)?$|recover|immun|imun|sembuh|pulih|kebal", re.IGNORECASE)
_DEAD = re.compile(r"dea[dt]|^die[ds]?$|mortal|mati|meninggal|wafat", re.IGNORECASE)
_SUM = re.compile(r"(?:^|(?<=\())\s*\w+(?:\s*\+\s*\w+)+\s*(?=$|\))")


def _transitions(model: em.Model) -> dict[str, Transition]:
    """Less the movements between groups."""
    return {n: each for n, each in declaration_of(model).transitions.items() if isinstance(each, Transition)}


def at_risk(model: em.Model) -> list[str]:
    """The compartments that infection takes people from."""
    transitions = _transitions(model)
    losing = {name for each in model.infections if each in transitions for name in transitions[each].losses}
    return [name for name in model.compartments if name in losing and name not in model.infected]


def usual_source(model: em.Model) -> str:
    """The first of those at risk that holds anyone."""
    import numpy as np

    names = model.susceptible or at_risk(model) or [n for n in model.compartments if n not in model.infected]
    names = sorted(names or model.compartments, key=lambda name: not np.any(model.compartments[name]))
    return names[0]


def usual_target(model: em.Model) -> str:
    """The model's own place for the vaccinated, or else for the recovered, or else NEW."""
    source, transitions = usual_source(model), _transitions(model).values()

    def onward(name: str) -> list[str]:
        return [gain for each in transitions if name in each.losses for gain in each.gains]

    def is_named(name: str, words: re.Pattern[str]) -> bool:
        names = [name, *(each.name for each in transitions if name in each.gains)]
        return any(map(words.search, names)) and not any(map(_DEAD.search, names))

    # In a model of two hosts, it must be the source's own. One that no transition touches is anyone's.
    touched = {name for each in transitions for name in each.change}
    own = reached([source], onward) | (model.compartments.keys() - touched)
    healthy = [name for name in model.compartments if name in own - {source, *model.infected}]
    vaccinated = [name for name in healthy if is_named(name, _VACCINATED)]
    recovered = [name for name in healthy if is_named(name, _RECOVERED) and name not in at_risk(model)]
    return [*vaccinated, *recovered, NEW][0]


def new_name(model: em.Model) -> str:
    declared = declaration_of(model)
    named = (declared.compartments, declared.parameters, declared.derived, declared.transitions, model.groups)
    return free_name("V", set().union(*named))


def with_immune(keys: dict[str, Any], model: em.Model, source: str) -> dict[str, Any]:
    """The model's keys with a new compartment, whose people count in the population and die as others do."""
    name, declared = new_name(model), declaration_of(model)

    def in_sum(found: re.Match[str]) -> str:
        terms = set(re.findall(r"\w+", found[0]))
        whole = (
            source in terms and terms <= model.compartments.keys() and not terms.isdisjoint(model.infected)
        )
        return f"{found[0].rstrip()} + {name}" if whole else found[0]

    def counted(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: counted(each) for key, each in value.items()}
        return _SUM.sub(in_sum, value) if isinstance(value, str) else value

    def renamed(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: renamed(each) for key, each in value.items()}
        # A sum in it is the population, which already has both.
        pattern = rf"({_SUM.pattern})|\b{re.escape(source)}\b"
        return re.sub(pattern, lambda found: found[1] or name, value) if isinstance(value, str) else value

    transitions = counted(model.transitions)
    for label, each in _transitions(model).items():
        if each.change == {source: -1} and each.form != "count" and source in str(transitions[label]):
            transitions[free_name(f"{label}_{name}", transitions)] = renamed(transitions[label])
    derived = keys.get("derived", {})
    if declared.odes:
        derived = derived | {
            n: value.text for n, value in declared.derived.items() if isinstance(value, Written)
        }
    keys = {
        key: value for key, value in keys.items() if key not in ("odes", "pairs", "births_replace_deaths")
    }
    keys |= {"derived": counted(derived)} if derived else {}
    return keys | {"compartments": keys["compartments"] | {name: 0}, "transitions": transitions}
