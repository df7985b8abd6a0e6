"""The one number by which a run is judged, such as "infection", "peak(I)" or "final(R) < 100"."""

from __future__ import annotations

import operator
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epimarkov._errors import SettingError, suggest
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message, Sentence, Text
from epimarkov._model.model import Model, declaration_of
from epimarkov._simulation.outputs import WATCHED

_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq}
_GOAL = re.compile(r"(.*?)(<=|>=|==|<|>)\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)", re.DOTALL)
_CALL = re.compile(r"(\w+)\s*\((.*)\)", re.DOTALL)
_MEASURES = (*WATCHED, "final", "total")
_SO_FAR = "so_far"
# The measure of how much some counts rise from this share of the time to its end. No text asks for it.
GAIN, LAST_STRETCH = "gain", 0.9
# The measure that needs no run.
R0 = "r0"
_FORMS = Text("running.scenario.forms")


@dataclass(frozen=True)
class Outcome:
    """A `measure` of the tracked expression `of`, or the sum of the recorded `names` over all cells.

    With a `relation` it is a goal: 1 in the runs that meet it, and 0 in the others. With `so_far`, it
    was asked for only up to the end of the runs.
    """

    text: str
    measure: str
    of: str = ""
    names: tuple[str, ...] = ()
    relation: str = ""
    threshold: float = 0.0
    so_far: bool = False

    @property
    def text_so_far(self) -> str:
        measure = goal[1].strip() if (goal := _GOAL.fullmatch(self.text)) else self.text
        return f"{_SO_FAR}({measure}){self.text[len(measure) :]}"

    def values(self, variables: Mapping[str, np.ndarray]) -> Floats:
        """A number for each run. A duration that has not ended is infinite."""
        if self.of:
            found = np.nan_to_num(variables[f"{self.measure}({self.of})"], nan=np.inf, posinf=np.inf)
        else:
            parts = (np.ascontiguousarray(variables[name], float) for name in self.names)
            totals = np.sum([part.reshape(*part.shape[:2], -1).sum(axis=2) for part in parts], axis=0)
            found = totals.sum(axis=1) if self.measure == "total" else totals[:, -1]
            found = found - totals[:, 0] if self.measure == GAIN else found
        return self.judged(found)

    def judged(self, found: Floats) -> Floats:
        return _RELATIONS[self.relation](found, self.threshold).astype(float) if self.relation else found


def tracked(measure: str, of: str) -> Outcome:
    return Outcome(f"{measure}({of})", measure, of)


def is_r0(model: Model, text: Any) -> bool:
    """Whether this is R0, or a goal for it. A transition of that name comes first."""
    if not isinstance(text, str):
        return False
    name = (goal[1] if (goal := _GOAL.fullmatch(text.strip()[:1000])) else text).strip()
    return name.lower() == R0 and name not in declaration_of(model).transitions


def read_outcome(model: Model, text: Any, until: float) -> Outcome:
    """Without a text, the outcome is the total of new infections."""
    text = "infections" if text is None else text
    if not isinstance(text, str) or len(text) > 1000:
        raise SettingError(Message("calls.scenario.no_outcome", text=text), "bad-setting", _FORMS)
    text = text.strip()
    if not (goal := _GOAL.fullmatch(text)):
        return _read_measure(model, text)
    outcome = _read_measure(model, goal[1].strip())
    if outcome.measure in ("duration", "peak_time") and float(goal[3]) > until:
        message = Message("running.scenario.too_short", until=until, text=text)
        raise SettingError(message, "bad-setting", Message("running.scenario.too_short_hint"))
    return replace(outcome, text=text, relation=goal[2], threshold=float(goal[3]))


def _read_measure(model: Model, text: str) -> Outcome:
    declared = declaration_of(model)
    if is_r0(model, text):
        return Outcome(text, R0)
    call = _CALL.fullmatch(text)
    if call and call[1] == _SO_FAR and not call[2].lstrip().startswith(_SO_FAR):
        return replace(_read_measure(model, call[2].strip()), text=text, so_far=True)
    measure, inner = (call[1], call[2].strip()) if call else ("total", text)
    if measure not in _MEASURES or not inner or (not call and re.search(r"[<>=()]", text)):
        hint: Sentence = Message("running.scenario.outcome_hint", forms=_FORMS)
        raise SettingError(Message("running.scenario.outcome", text=text), "bad-setting", hint)
    if measure in WATCHED:
        return Outcome(text, measure, inner)
    if measure == "total" and inner == "infections" and inner not in declared.transitions:
        if not model.infections:
            hint = Message("running.scenario.infections_hint", forms=_FORMS)
            raise SettingError(Message("running.infected.infections"), "no-infected", hint)
        return Outcome(text, measure, names=model.infections)
    known = list(declared.transitions if measure == "total" else declared.compartments)
    if measure == "final" and not model.groups:
        known += [*declared.derived, "N"]
    parts = [part.strip() for part in inner.split("+")]
    names = tuple(part if part in known else declared.spelling(part) for part in parts)
    for name in names:
        if name not in known:
            hint = suggest(name, known, _FORMS)
            hint = (
                Message("running.scenario.compartment_hint", name=name)
                if name in declared.compartments
                else hint
            )
            kind = Text("errors.kind.transition") if measure == "total" else Text("errors.kind.compartment")
            raise SettingError(
                Message("running.scenario.unknown", name=name, text=text, kind=kind), "unknown-name", hint
            )
    if measure == "total" and (shadowed := set(names) & set(declared.compartments)):
        message = Message("running.scenario.ambiguous", name=shadowed.pop())
        raise SettingError(message, "ambiguous-name", Message("errors.name.rename_hint"))
    return Outcome(text, measure, names=names)
