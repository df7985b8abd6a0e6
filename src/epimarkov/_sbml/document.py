"""From XML text to libSBML's model. libSBML is native code, so the text is screened before it sees any."""

from __future__ import annotations

import re
from typing import Any
from xml.parsers import expat

from epimarkov._errors import LimitError, ModelError, Place
from epimarkov._extras import import_extra
from epimarkov._language.quoting import clipped
from epimarkov._language.words import Message, Sentence, Text

MAX_NESTING = 200
MAX_ELEMENTS = 1_000_000
MAX_ATTRIBUTES = 100
# libSBML nests the terms of a sum or a product two by two, and recurses through them.
MAX_TERMS = 2_000

_DECLARATION = re.compile(r"\A\s*<\?xml\s[^>]*\?>")


def library() -> Any:
    return import_extra("sbml")


def place_of(element: Any) -> Place:
    return Place(line=element.getLine() or None)


def label_of(element: Any) -> str:
    """Such as "the reaction 'decay'"."""
    tag, name = element.getElementName(), element.getId()[:100]
    kind = Message("sbml.file.element", en=re.sub("([A-Z])", r" \1", tag).lower(), id=tag)
    return Message("sbml.file.named", kind=kind, name=name) if name else kind


def unsupported(element: Any, problem: Sentence, hint: Sentence) -> ModelError:
    return ModelError(
        Message("sbml.file.fault", element=label_of(element), problem=problem),
        "sbml-unsupported",
        hint,
        place_of(element),
    )


def invalid(element: Any, problem: Sentence, hint: Sentence | None = None) -> ModelError:
    hint = hint or Message("sbml.file.mend_hint")
    return ModelError(
        Message("sbml.file.fault", element=label_of(element), problem=problem),
        "bad-sbml",
        hint,
        place_of(element),
    )


def read_document(text: str) -> Any:
    """The document, which must be kept for as long as its parts are used."""
    # The text is already decoded, whatever encoding it declares.
    text = _DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), text)
    text = '<?xml version="1.0" encoding="UTF-8"?>' + text
    _Screen().check(text)
    document = library().readSBMLFromString(text)
    for error in map(document.getError, range(document.getNumErrors())):
        if error.isError() or error.isFatal():
            detail = " ".join(error.getMessage().split("Reference:")[-1].split("\n", 1)[-1].split())
            message = Message("sbml.file.invalid", reason=error.getShortMessage())
            hint = Message("sbml.file.invalid_hint", detail=detail[:300]) if detail else None
            raise ModelError(message, "bad-sbml", hint, Place(line=error.getLine() or None))
    if document.getModel() is None:
        raise ModelError(Message("sbml.file.no_model"), "bad-sbml", Message("sheets.file.too_large_hint"))
    return document


class _Screen:
    def __init__(self) -> None:
        self._parser = expat.ParserCreate(namespace_separator=" ")
        self._parser.StartDoctypeDeclHandler = self._doctype
        self._parser.StartNamespaceDeclHandler = self._namespace
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        # For each open element: its children so far, and the most terms nested under one of them.
        self._open: list[list[int]] = []
        self._elements = self._namespaces = 0

    def check(self, text: str) -> None:
        try:
            self._parser.Parse(text, True)
        except expat.ExpatError as error:
            message = Message("sbml.file.not_xml", reason=expat.ErrorString(error.code))
            hint = Message("sbml.file.not_xml_hint")
            raise ModelError(message, "bad-xml", hint, Place(line=error.lineno)) from None

    @property
    def _here(self) -> Place:
        return Place(line=self._parser.CurrentLineNumber)

    def _limit(self, count: int, most: int, what: Sentence, code: str = "too-large") -> None:
        if count > most:
            hint = Message("sheets.file.too_large_hint")
            raise LimitError(Message("sbml.file.too_large", most=most, what=what), code, hint, self._here)

    def _doctype(self, *_: Any) -> None:
        hint = Message("sbml.file.doctype_hint")
        raise ModelError(Message("sbml.file.doctype"), "bad-xml", hint, self._here)

    def _namespace(self, *_: Any) -> None:
        self._namespaces += 1

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._elements += 1
        self._open.append([0, 0])
        self._limit(len(self._open), MAX_NESTING, Message("sbml.file.levels"), "too-deep")
        self._limit(self._elements, MAX_ELEMENTS, Text("sbml.file.elements"))
        self._limit(len(attributes) + self._namespaces, MAX_ATTRIBUTES, Message("sbml.file.attributes"))
        self._namespaces = 0
        if self._elements == 1:
            self._root(name.rpartition(" ")[2], attributes)

    def _end(self, name: str) -> None:
        children, terms = self._open.pop()
        terms += children if name.endswith(("apply", "piecewise")) else 0
        self._limit(terms, MAX_TERMS, Message("sbml.file.terms"))
        if self._open:
            self._open[-1] = [self._open[-1][0] + 1, max(self._open[-1][1], terms)]

    def _root(self, name: str, attributes: dict[str, str]) -> None:
        if name != "sbml":
            message = Message("sbml.file.not_sbml", name=clipped(name))
            raise ModelError(message, "bad-sbml", Message("sbml.file.not_sbml_hint"), self._here)
        if attributes.get("level", "").strip() == "1":
            raise ModelError(
                Message("sbml.file.level_one"),
                "sbml-unsupported",
                Message("sbml.file.level_one_hint"),
                self._here,
            )
        for key, value in attributes.items():
            if key.endswith(" required") and value.strip() in ("true", "1"):
                package = re.sub(r".*/(\w+)/version\d+$", r"\1", key.rpartition(" ")[0][:200])
                hint = Message("sbml.file.package_hint")
                message = Message("sbml.file.package", package=package)
                raise ModelError(message, "sbml-unsupported", hint, self._here)
