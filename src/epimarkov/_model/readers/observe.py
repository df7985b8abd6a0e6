"""Reading what is reported: the law of each series in [observe]."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

from epimarkov._errors import Error, ModelError, Place, suggest
from epimarkov._expressions.parser import canonical, place_in, plain_signs
from epimarkov._language.words import Message, Sentence, Text
from epimarkov._model.declaration import Observation, Written
from epimarkov._model.readers.reporting import with_reporting
from epimarkov._model.readers.values import ValueReader, shown
from epimarkov._model.syntax.source import Key, Source
from epimarkov._system.observation_laws import OBSERVATION_LAWS
from epimarkov._system.system import SINCE_LAST_ROW, ObservationLaw

_CALL = re.compile(r"\s*(\w+)\s*\((.*)\)\s*", re.DOTALL)


def read_observation(read: ValueReader, name: str, raw: Any) -> Observation:
    key: Key = ("observe", name)
    if not isinstance(raw, str | dict):
        raise read.wrong(raw, key, Text("errors.kind.law"))
    if not name or name != name.strip() or len(name) > 100 or not name.isprintable() or "/" in name:
        hint = Message("errors.observe.name_hint")
        raise read.source.error(key, Message("errors.observe.name", name=shown(name)), "bad-name", hint)
    if canonical(name) in ("t", "time", "date", "run", *read.groups):
        message = Message("errors.observe.reserved", name=name)
        raise read.source.error(key, message, "bad-name", Message("errors.observe.reserved_hint"))
    options = (
        read.table(raw, key, ("law", "interval", "delay", "weekday", "negative"))
        if isinstance(raw, dict)
        else {"law": raw}
    )
    law_key = (*key, "law") if isinstance(raw, dict) else key
    law, arguments = _law(
        read, read.text(read.require(options, key, "law", '"poisson(I)"'), law_key), law_key
    )
    interval, interval_key = options.get("interval"), (*key, "interval")
    series = with_reporting(read, Observation(name, law, arguments, None), options)
    if isinstance(interval, str) and interval.strip().casefold() == SINCE_LAST_ROW:
        return replace(series, since_last_row=True)
    if isinstance(interval, str) and re.search(r"[^\W\d] +[^\W\d]", interval):
        raise read.wrong(interval, interval_key, Text("series.interval", since=SINCE_LAST_ROW))
    return series if interval is None else replace(series, interval=read.positive(interval, interval_key))


def _law(read: ValueReader, text: str, key: Key) -> tuple[ObservationLaw, tuple[Written, ...]]:
    def fail(message: Sentence, code: str, hint: Sentence, span: tuple[int, int]) -> ModelError:
        return ModelError(message, code, hint, read.source.place(key, place_in(text, span)))

    signs = plain_signs(text)
    forms = ", ".join(law.form for law in OBSERVATION_LAWS.values())
    call = _CALL.fullmatch(signs)
    commas = _outer_commas(signs, *call.span(2)) if call else None
    if not call or commas is None:
        hint = Message("errors.observe.syntax_hint", forms=forms)
        raise fail(Message("errors.observe.not_a_law", text=shown(text)), "syntax", hint, (0, len(text)))
    if (law := OBSERVATION_LAWS.get(call[1])) is None:
        raise fail(
            Message("errors.observe.not_a_law", text=repr(call[1])),
            "unknown-law",
            suggest(call[1], OBSERVATION_LAWS, Message("errors.observe.laws_hint", forms=forms)),
            call.span(1),
        )
    for comma in commas:
        # negbin(0,5 * I) would otherwise pass as a mean of 0.
        if signs[comma + 1].isdigit() and re.search(r"(?<![\w.])0$", signs[max(comma - 2, 0) : comma]):
            hint = Message("errors.observe.comma_hint")
            raise fail(Message("errors.observe.comma"), "decimal-comma", hint, (comma - 1, comma + 2))
    spans = list(zip([call.start(2), *(comma + 1 for comma in commas)], [*commas, call.end(2)], strict=True))
    if len(spans) != (wanted := len(law.arguments)):
        entry = "errors.expression.arguments" if wanted > 1 else "errors.expression.one_argument"
        message = Message(entry, name=law.name, wanted=wanted, count=len(spans))
        raise fail(message, "syntax", Message("errors.hint.write", wanted=law.form), call.span(1))
    return law, tuple(_argument(read, text, key, *span) for span in spans)


def _outer_commas(text: str, start: int, end: int) -> list[int] | None:
    """Where the arguments part, or None if the law's bracket closes early."""
    commas, depth = [], 0
    for position in range(start, end):
        depth += (text[position] == "(") - (text[position] == ")")
        if depth < 0:
            return None
        if depth == 0 and text[position] == ",":
            commas.append(position)
    return commas


def _argument(read: ValueReader, text: str, key: Key, start: int, end: int) -> Written:
    try:
        return replace(
            ValueReader(Source(), {}, read.start_date).expression(text[:end], key, start), text=text
        )
    except Error as error:
        error.place = replace(error.place or Place(), text=text)
        raise read.source.locate(error, key) from None
