"""Reading what moves people: a model's transitions and events."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

from epimarkov._errors import ModelError, suggest
from epimarkov._expressions.parser import NAME_PATTERN, canonical, place_in, plain_signs
from epimarkov._language.words import Message, Sentence, Text
from epimarkov._model.calendar import as_date
from epimarkov._model.declaration import Event, Movement, Transfer, Transition
from epimarkov._model.readers.values import ValueReader, shown
from epimarkov._model.syntax.source import Key

MAX_STAGES = 1_000
MAX_AT_ONCE = 10_000

FORMS = ("rate", "chance", "count", "after")
ARROW = re.compile(r"--?>|[→⟶⇒➔➝➞]")
_TERM = re.compile(rf"\s*(?:([0-9]{{1,9}})\s*\*?\s*)?({NAME_PATTERN})\s*")


def _arrow(
    read: ValueReader, text: str, key: Key, compartments: Collection[str]
) -> tuple[dict[str, int], dict[str, int], int | None]:
    """What "2 A + B -> C : rate" takes and gives, and where its rate begins."""

    def fail(message: Sentence, code: str, hint: Sentence, start: int, end: int) -> ModelError:
        return ModelError(message, code, hint, read.source.place(key, place_in(text, (start, end))))

    head, colon, _ = plain_signs(text).partition(":")
    arrows = list(ARROW.finditer(head))
    if len(arrows) != 1:
        hint: Sentence = Message("errors.transition.arrow_hint")
        raise fail(Message("errors.transition.arrow", text=shown(text)), "syntax", hint, 0, len(head))
    spellings = {canonical(name): name for name in compartments}
    sides: list[dict[str, int]] = [{}, {}]
    for side, start, end in ((sides[0], 0, arrows[0].start()), (sides[1], arrows[0].end(), len(head))):
        if head[start:end].strip() in ("", "∅"):
            continue
        for piece in head[start:end].split("+"):
            term = _TERM.fullmatch(head, start, start + len(piece))
            if not term or not 0 < int(term[1] or 1) <= MAX_AT_ONCE:
                hint = Message("errors.transition.side_hint", limit=MAX_AT_ONCE)
                raise fail(
                    Message("errors.transition.side", piece=shown(piece.strip())),
                    "syntax",
                    hint,
                    start,
                    start + len(piece),
                )
            if canonical(term[2]) not in spellings:
                hint = suggest(term[2], compartments, Message("errors.transition.declare_hint", name=term[2]))
                raise fail(
                    Message("errors.transition.side", piece=repr(term[2])),
                    "unknown-name",
                    hint,
                    *term.span(2),
                )
            name = spellings[canonical(term[2])]
            side[name] = side.get(name, 0) + int(term[1] or 1)
            start += len(piece) + 1
    if not any(sides):
        raise fail(
            Message("errors.transition.empty_arrow"),
            "syntax",
            Message("errors.transition.empty_arrow_hint"),
            0,
            len(head),
        )
    return sides[0], sides[1], len(head) + 1 if colon else None


def read_transition(
    read: ValueReader, name: str, raw: Any, compartments: Collection[str]
) -> Transition | Movement:
    key: Key = ("transitions", name)
    if not isinstance(raw, str | dict):
        raise read.wrong(raw, key, Text("errors.kind.transition_text"))
    options = {"move": raw} if isinstance(raw, str) else raw
    read.table(options, key, ("move", *FORMS, "stages", "noise", "where", "along", "to"))
    move = read.require(options, key, "move", '"S -> I"')
    where = read.where(options.get("where", {}), (*key, "where"))
    forms = [form for form in FORMS if form in options]
    move_key = key if isinstance(raw, str) else (*key, "move")
    if "along" in options or "to" in options or isinstance(move, list):
        read.table(options, key, ("move", "along", "to", "rate", "chance", "where"))
        along = read.choice(
            read.require(options, key, "along", '"region"'),
            (*key, "along"),
            read.groups,
            Text("errors.kind.group"),
        )
        if "to" in options:
            read.choice(options["to"], (*key, "to"), ("next",), Text("errors.kind.direction"))
        if len(forms) != 1:
            hint = Message("errors.transition.no_pace_hint")
            raise read.source.error(
                key, Message("errors.transition.no_pace", name=name), "bad-transition", hint
            )
        moved = tuple(
            dict.fromkeys(read.choices(move, move_key, compartments, Text("errors.kind.compartment")))
        )
        if not moved:
            raise read.wrong(move, move_key, Text("errors.kind.compartments"))
        amount = read.value(options[forms[0]], (*key, forms[0]))
        return Movement(name, moved, along, "to" in options, forms[0], amount, where)
    takes, gives, rate_start = _arrow(read, read.text(move, move_key), move_key, compartments)
    if len(forms) + (rate_start is not None) != 1:
        hint = Message("errors.transition.rate_hint")
        problem = "errors.transition.two_rates" if forms else "errors.transition.no_rate"
        raise read.source.error(key, Message(problem, name=name), "bad-transition", hint)
    form = forms[0] if forms else "rate"
    amount = (
        read.value(options[form], (*key, form)) if forms else read.expression(move, move_key, rate_start or 0)
    )
    stages = read.number(options.get("stages", 1), (*key, "stages"))
    if stages != int(stages) or not 1 <= stages <= MAX_STAGES:
        raise read.wrong(
            options["stages"], (*key, "stages"), Text("errors.kind.whole_number", limit=MAX_STAGES)
        )
    noise = read.value(options["noise"], (*key, "noise")) if "noise" in options else None
    if noise and form in ("count", "after"):
        hint = Message("errors.transition.noise_hint")
        raise read.source.error(
            (*key, "noise"), Message("errors.transition.noise", form=form), "bad-transition", hint
        )
    transition = Transition(name, takes, gives, form, amount, int(stages), where, noise)
    if stages > 1 and form in ("count", "after"):
        hint = Message("errors.transition.stages_hint")
        raise read.source.error(
            (*key, "stages"), Message("errors.transition.stages", form=form), "bad-transition", hint
        )
    personal = "stages" if stages > 1 else form if form in ("chance", "after") else None
    if personal and (transition.source is None or (form == "after" and len(takes) > 1)):
        message = Message("errors.transition.personal", option=personal, name=name)
        raise read.source.error(key, message, "bad-transition", Message("errors.transition.personal_hint"))
    return transition


def read_event(
    read: ValueReader, key: Key, raw: Any, compartments: Collection[str], parameters: Collection[str]
) -> Event:
    read.table(raw, key, ("name", "at", "when", "repeat", "keep", "set", "move", "where"))
    label = (
        Text("errors.event.named", name=read.text(raw["name"], (*key, "name")))
        if "name" in raw
        else Text("errors.event.numbered", number=int(key[-1]) + 1)
    )
    if ("at" in raw) == ("when" in raw) or not (raw.get("set") or raw.get("move")):
        hint = Message("errors.event.incomplete_hint")
        raise read.source.error(key, Message("errors.event.incomplete", label=label), "bad-event", hint)
    for flag in ("repeat", "keep"):
        if not isinstance(raw.get(flag, False), bool):
            raise read.wrong(raw[flag], (*key, flag), Text("errors.kind.boolean"))
    if raw.get("repeat") and "at" in raw:
        raise read.source.error(
            (*key, "repeat"), Message("errors.event.repeat"), "bad-event", Message("errors.event.repeat_hint")
        )
    times = raw.get("at", [])
    times = times if isinstance(times, list) else [times]
    at = tuple(
        read.expression(read.time(time, (*key, "at")) if as_date(time) else time, (*key, "at"))
        for time in times
    )
    settings = {}
    for name, value in read.table(raw.get("set", {}), (*key, "set")).items():
        if name in compartments:
            hint = Message("errors.event.sets_count_hint")
            raise read.source.error(
                (*key, "set", name), Message("errors.event.sets_count", name=name), "bad-event", hint
            )
        settings[read.choice(name, (*key, "set", name), parameters, Text("errors.kind.parameter"))] = (
            read.value(value, (*key, "set", name))
        )
    moves = raw.get("move", [])
    return Event(
        label,
        at,
        read.openings(times, (*key, "at")) if settings else (),
        read.expression(read.text(raw["when"], (*key, "when")), (*key, "when")) if "when" in raw else None,
        raw.get("repeat", False),
        raw.get("keep", False),
        settings,
        tuple(
            _transfer(read, move, (*key, "move"), compartments)
            for move in (moves if isinstance(moves, list) else [moves])
        ),
        read.where(raw.get("where", {}), (*key, "where")),
        key,
    )


def _transfer(read: ValueReader, raw: Any, key: Key, compartments: Collection[str]) -> Transfer:
    takes, gives, start = _arrow(read, read.text(raw, key), key, compartments)
    if start is None or sum(takes.values()) > 1 or sum(gives.values()) > 1 or takes == gives:
        raise read.wrong(raw, key, Text("errors.kind.transfer"), Message("errors.event.transfer_hint"))
    return Transfer(next(iter(takes), None), next(iter(gives), None), read.expression(raw, key, start))
