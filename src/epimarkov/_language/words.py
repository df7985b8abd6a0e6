"""The catalogue: every sentence of a page, with its languages side by side.

The key "tb-seis.step.why" is the entry `step.why` of catalogue/tb-seis.toml. An entry has a text for each
language, or is one string that serves all. Its fields are those of `str.format`, and the numbers put into
them are written as the language writes them, unless the field is marked as typed, as in `dt = {dt!t:g}`.
"""

from __future__ import annotations

import functools
import numbers
import re
import string
import tomllib
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from importlib import resources
from typing import Any, NamedTuple

LANGUAGES = ("en", "id")
_DECIMAL_COMMA = str.maketrans(",.", ".,")


class Text:
    """An entry of the catalogue and the values of its fields, in no language yet."""

    def __init__(self, key: str, /, **values: Any) -> None:
        self.key, self.values = key, values

    def __str__(self) -> str:
        return say(self, "en")


class Message(str):
    """An entry of the catalogue in English, which `say` can give in any language.

    Errors, findings and notes are made of these. Whatever treats one as a string, such as `+` or an f-string,
    gets the English alone: to keep the languages, put it in a field of another, or use `joined`. Making one
    reads its chapter, so words that may never be shown are better passed about as a `Text`.
    """

    _said: dict[str, str]

    def __new__(cls, key: str, /, **values: Any) -> Message:
        return message_of(Text(key, **values))

    def __reduce__(self) -> tuple[Any, ...]:
        return _message, (self._said,)


def _message(said: dict[str, str]) -> Message:
    message = str.__new__(Message, said["en"])
    message._said = said
    return message


def in_each_language(write: Callable[[str], str]) -> Message:
    return _message({lang: write(lang) for lang in LANGUAGES})


def message_of(what: Any) -> Message:
    """Whatever `say` takes, as a message."""
    return in_each_language(lambda lang: say(what, lang))


def translations(sentences: Iterable[str]) -> dict[str, dict[str, str]]:
    """Those that are messages, by their English, as plain data that a file can hold."""
    return {str(sentence): sentence._said for sentence in sentences if isinstance(sentence, Message)}


def translated(english: str, known: Mapping[str, Mapping[str, str]]) -> str:
    """A message again, if it is among these `translations`."""
    if english not in known:
        return english
    return _message({lang: str(known[english].get(lang, english)) for lang in LANGUAGES})


def joined(separator: Words, parts: Iterable[Words]) -> Message:
    """As `separator.join(parts)` in each language, leaving out the empty parts."""
    kept = [part for part in parts if part]
    return _message({lang: say(separator, lang).join(say(part, lang) for part in kept) for lang in LANGUAGES})


# A plain string, such as a user's name for something, is shown as it is in every language.
Words = Text | str


@functools.cache
def chapter(name: str) -> dict[str, Any]:
    file = resources.files("epimarkov._language") / "catalogue" / f"{name}.toml"
    return tomllib.loads(file.read_text(encoding="utf-8"))


def entry(key: str) -> Any:
    """What the catalogue holds under this key, or None."""
    name, *path = key.split(".")
    found: Any = chapter(name)
    for part in path:
        found = found.get(part) if isinstance(found, dict) else None
    return found


def own_words(english: str) -> Words:
    """A model's description or comment, in both languages if it is that of a bundled model."""
    found = chapter("bundled").get(english)
    return Text("app.either", en=english, id=found) if found else english


def say(what: Any, lang: str, spec: str = "") -> str:
    """A text, a number, a list of these (joined by commas) or a tuple (by slashes), in a language."""
    if isinstance(what, Message):
        return what._said[lang]
    if isinstance(what, Text):
        if (found := entry(what.key)) is None:
            raise KeyError(what.key)
        return _Filler(lang).vformat(found if isinstance(found, str) else found[lang], (), what.values)
    if isinstance(what, list | tuple):
        return (", " if isinstance(what, list) else " / ").join(say(part, lang, spec) for part in what)
    if isinstance(what, numbers.Number):
        written = re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", format(what, spec or _usual_spec(what)))
        return written.translate(_DECIMAL_COMMA) if lang == "id" else written
    return str(what)


def printable(text: str) -> str:
    """On one line, and without the codes that would command a terminal."""
    return "".join(c if c.isprintable() else " " for c in text)


def _usual_spec(number: Any) -> str:
    """A Decimal keeps its digits. Other numbers get four significant figures, or their whole part."""
    if isinstance(number, Decimal):
        return ",f"
    return ",.0f" if isinstance(number, numbers.Integral) or 1000 <= abs(number) < 1e15 else ".4g"


class _Typed(NamedTuple):
    """A number that stands in code, where every language has a decimal point."""

    number: Any


class _Filler(string.Formatter):
    def __init__(self, lang: str) -> None:
        self.lang = lang

    def convert_field(self, value: Any, conversion: str | None) -> Any:
        return _Typed(value) if conversion == "t" else super().convert_field(value, conversion)

    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, _Typed):
            return format(value.number, format_spec)
        return say(value, self.lang, format_spec)
