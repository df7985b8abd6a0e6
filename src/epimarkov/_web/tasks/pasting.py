"""A model from pasted equations, and such a model as transitions."""

from __future__ import annotations

from typing import TYPE_CHECKING

from epimarkov._errors import Error, SettingError
from epimarkov._language.words import Message, Text
from epimarkov._web import fields, limits
from epimarkov._web.choices import USUAL_END, model_of
from epimarkov._web.editing import keys_in, rewritten
from epimarkov._web.fields import Fields
from epimarkov._web.worker import Progress

if TYPE_CHECKING:
    from epimarkov._model.odes.proposal import Proposal


def answers_in(given: Fields) -> dict[str, str]:
    return {key: given[f"answer:{key}"] for key in fields.named_with(given, "answer:")}


def proposal_of(equations: str, answers: Fields, _: Progress) -> Proposal:
    from epimarkov._model.odes.proposal import propose

    return propose(limits.check_length(equations), answers)


def warnings_about(equations: str, found: Proposal) -> list[Error]:
    """Its slips, and each number with a point that may be a thousands mark, unless that is asked about."""
    from epimarkov._web.building.entries import MAYBE_THOUSANDS

    asked = {question.key.rpartition(":")[2] for question in found.questions}
    return [Error(slip.message, slip.code, slip.hint, slip.place) for slip in found.slips] + [
        Error(Message("builder.paste.decimal", text=text, whole=text.replace(".", "")), "ambiguous-number")
        for text in dict.fromkeys(MAYBE_THOUSANDS.findall(equations))
        if text not in asked
    ]


def text_of(equations: str, given: Fields, progress: Progress) -> str:
    """The model's text, from the whole of the form under the equations."""
    from epimarkov._web.building.entries import Formulas, amount_of

    found = proposal_of(equations, answers_in(given), progress)
    if unanswered := [question.text for question in found.questions if question.chosen is None]:
        raise SettingError(Message("builder.paste.unanswered", question=unanswered[0]), "bad-setting")
    sections = dict.fromkeys(found.compartments, "compartments") | dict.fromkeys(
        found.parameters, "parameters"
    )
    entries = {name: given.get(f"given:{name}", "").strip() for name in sections}
    if blank := [name for name, entry in entries.items() if not entry and name not in found.values]:
        raise SettingError(Message("builder.paste.blank", names=blank[:20]), "bad-setting")
    formulas, values = Formulas(keys_in(found.to_toml())), {}
    try:
        for name, entry in entries.items():
            if entry:
                amount = amount_of(entry, sections[name], name)
                values[name] = formulas.plain(amount) if isinstance(amount, str) else amount
        until = fields.number(given, "until", Text("app.field.until"), large=True) or USUAL_END
        name, unit = (
            given.get("title", "").strip() or "".join(found.compartments)[:40],
            given.get("time_unit"),
        )
        model_of(text := found.to_toml(values, name=name, time_unit=unit or "day", run={"until": until}))
    except Error as error:
        # Its line would be that of a text which the user has not seen.
        error.place = None
        raise
    return text


def with_transitions(text: str, _: Progress) -> tuple[str, str]:
    """The text, and the same model with the transitions that its equations stand for in their place."""
    from epimarkov._expressions.printing import to_text
    from epimarkov._model.declaration import Written
    from epimarkov._model.model import declaration_of
    from epimarkov._model.odes.section import REPLACE

    declared, keys = declaration_of(model_of(text)), keys_in(text)
    if declared.odes is None:
        return text, text
    keys = {key: held for key, held in keys.items() if key not in ("odes", "pairs", REPLACE)}
    formulas = {
        name: to_text(value.tree) for name, value in declared.derived.items() if isinstance(value, Written)
    }
    if derived := keys.get("derived", {}) | formulas:
        keys["derived"] = derived
    return text, rewritten(text, keys | {"transitions": dict(declared.odes.transitions)})
