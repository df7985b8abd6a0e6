"""The catalogue: every sentence of a page, with its languages side by side.

The key "tb-seis.step.why" is the entry `step.why` of catalogue/tb-seis.toml. An entry has a text for each
language, or is one string that serves all. Its fields are those of `str.format`, and the numbers put into
them are written as the language writes them, unless the field is marked as typed, as in `dt = {dt!t:g}`.
A field that starts with @ names an argument: see terms.py.
"""

from __future__ import annotations

import ast
import functools
import numbers
import re
import string
import tomllib
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from importlib import resources
from typing import Any, NamedTuple

from epimarkov._language import terms
from epimarkov._language.terms import FRONTS, OneOf, Setting, current_front, speaking_for

LANGUAGES = ("en", "id")
_DECIMAL_COMMA = str.maketrans(",.", ".,")
_BETWEEN_CLAUSES = re.compile(r"(; (?:or |atau )?|, (?:or|atau) |(?<=\.) (?=[A-Z]))")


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

    # By language; and, if it names any settings, also by language and front end, as in "id app".
    _said: dict[str, str]
    _settings: tuple[Setting, ...]

    def __new__(cls, key: str, /, **values: Any) -> Message:
        return message_of(Text(key, **values))

    def __reduce__(self) -> tuple[Any, ...]:
        return _message, (self._said, self._settings)


def _message(said: dict[str, str], settings: tuple[Setting, ...] = ()) -> Message:
    message = str.__new__(Message, said.get(f"en {current_front()}") or said["en"])
    message._said, message._settings = said, settings
    return message


def in_each_language(write: Callable[[str], str], naming: Any = None) -> Message:
    """`naming` holds the sentences that `write` says, if they may name settings."""
    said: dict[str, str] = {}
    for front in FRONTS if _varies(naming) else FRONTS[:1]:
        with speaking_for(front):
            said |= {lang if front == FRONTS[0] else f"{lang} {front}": write(lang) for lang in LANGUAGES}
    return _message(said, settings_in(naming))


def message_of(what: Any) -> Message:
    """Whatever `say` takes, as a message."""
    return in_each_language(lambda lang: say(what, lang), what)


def settings_in(what: Any) -> tuple[Setting, ...]:
    """Those that a sentence names, in its order, with those of the sentences in its fields."""
    if isinstance(what, Message):
        return what._settings
    if isinstance(what, list):
        return tuple(setting for part in what for setting in settings_in(part))
    if not isinstance(what, Text):
        return ()
    found: list[Setting] = []
    for _, field, spec, _ in string.Formatter().parse(_template(what, "en")):
        if field and field.startswith("@"):
            found.append(_setting(field, spec or "", what.values))
        elif field:
            found += settings_in(what.values.get(field))
    return tuple(found)


def _varies(what: Any) -> bool:
    """Whether front ends say it differently. A message that was read from a file has lost its settings."""
    if isinstance(what, Text):
        template = _template(what, "en")
        return "{@" in template or _varies(
            [each for name, each in what.values.items() if "{" + name in template]
        )
    if isinstance(what, list):
        return any(map(_varies, what))
    return isinstance(what, Message) and len(what._said) > len(LANGUAGES)


def translations(sentences: Iterable[str]) -> dict[str, dict[str, str]]:
    """Those that are messages, by their English, as plain data that a file can hold."""
    return {str(sentence): sentence._said for sentence in sentences if isinstance(sentence, Message)}


def translated(english: str, known: Mapping[str, Mapping[str, str]]) -> Message:
    """A message again. One that is not among these `translations` is the same in every language."""
    return _message(
        dict.fromkeys(LANGUAGES, english) | {k: str(text) for k, text in known.get(english, {}).items()}
    )


def joined(separator: Words, parts: Iterable[Words]) -> Message:
    """As `separator.join(parts)` in each language, leaving out the empty parts."""
    kept = [part for part in parts if part]
    return in_each_language(
        lambda lang: say(separator, lang).join(filter(None, (say(part, lang) for part in kept))), kept
    )


# A plain string, such as a user's name for something, is shown as it is in every language.
Words = Text | str
# What an error may say: words that exist in every language.
Sentence = Text | Message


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
        return what._said.get(f"{lang} {current_front()}", what._said[lang])
    if isinstance(what, Text):
        return _Filler(lang).sentence(_template(what, lang), what.values)
    if isinstance(what, list | tuple):
        return (", " if isinstance(what, list) else " / ").join(say(part, lang, spec) for part in what)
    if isinstance(what, numbers.Number):
        written = re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", format(what, spec or _usual_spec(what)))
        return written.translate(_DECIMAL_COMMA) if lang == "id" else written
    return str(what)


def _template(text: Text, lang: str) -> str:
    if (found := entry(text.key)) is None:
        raise KeyError(text.key)
    return _in(lang, found)


def _in(lang: str, found: str | Mapping[str, str]) -> str:
    return found if isinstance(found, str) else found[lang]


def _setting(field: str, spec: str, values: Mapping[str, Any]) -> Setting:
    if not spec:
        return Setting(field[1:])
    value = values[spec[1:-1]] if spec.startswith("{") else ast.literal_eval(spec)
    return Setting(field[1:], tuple(value) if isinstance(value, OneOf) else (value,))


def control_label(name: str, lang: str) -> str | None:
    """The label of the app's control for a setting, or None if it has none."""
    found = chapter("terms")[name].get("label")
    return found and _in(lang, found)


def choice_label(name: str, value: Any, lang: str) -> str:
    """A value of a setting, as the app's control shows it."""
    if found := chapter("terms")[name].get("values", {}).get(str(value)):
        return _in(lang, found)
    if isinstance(value, bool):
        return say(Text("errors.word.yes" if value else "errors.word.no"), lang)
    if isinstance(value, dict):
        return "; ".join(f"{heading} = {label}" for heading, label in value.items())
    return say(value, lang, ".10g")


def _term(setting: Setting, lang: str) -> str | None:
    """In the words of the front end, or None if it has no such thing."""
    (name, values), front = setting, current_front()
    term = chapter("terms")[name]
    if "named_in" in term:
        label = front == "app" and entry(f"{term['named_in']}.{values[0]}.label")
        return f"“{_in(lang, label)}”" if label else repr(values[0])
    if front == "python":
        return f"{name}={terms.in_python(values[0])}" if values else _in(lang, term.get(front, name))
    if front == "app" and (label := control_label(name, lang)):
        return f"“{label}: {choice_label(name, values[0], lang)}”" if values else f"“{label}”"
    if front not in term:
        return None
    words = _in(lang, term[front])
    return terms.after_flag(words, values[0]) if values and front == "cli" else words.removesuffix("=")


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

    def sentence(self, template: str, values: Mapping[str, Any]) -> str:
        """Less each clause that names what the front end lacks. It is empty if they all do."""
        parts = ["", *_BETWEEN_CLAUSES.split(template)]
        said: list[str] = []
        unused: str | None = None
        for gap, part in zip(parts[::2], parts[1::2], strict=True):
            # An alternative takes the place of the clause that it follows.
            gap = unused if unused is not None and gap.startswith(",") else gap
            clause, begins = self._clause(part, values), gap == " " and unused is not None
            if clause is not None:
                said.append(gap * bool(said) + (clause[:1].upper() + clause[1:] if begins else clause))
            unused = gap if clause is None else None
        whole = "".join(said)
        lost_its_stop = whole and unused is not None and template.endswith(".")
        return whole.removesuffix(".") + "." if lost_its_stop else whole

    def _clause(self, template: str, values: Mapping[str, Any]) -> str | None:
        said = ""
        for literal, field, spec, conversion in self.parse(template):
            part: str | None = ""
            if field and field.startswith("@"):
                part = _term(_setting(field, spec or "", values), self.lang)
            elif field:
                value = self.get_field(field, (), values)[0]
                part = self.format_field(
                    self.convert_field(value, conversion), self.vformat(spec or "", (), values)
                )
                part = None if not part and _varies(value) else part
            if part is None:
                return None
            said += literal + part
        return said

    def convert_field(self, value: Any, conversion: str | None) -> Any:
        return _Typed(value) if conversion == "t" else super().convert_field(value, conversion)

    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, _Typed):
            return format(value.number, format_spec)
        if type(value) is str and re.fullmatch(r"\.\d+", format_spec):
            return format(value, format_spec)
        return say(value, self.lang, format_spec)
