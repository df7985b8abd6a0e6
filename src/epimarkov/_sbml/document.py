"""From XML text to libSBML's model. libSBML is native code, so the text is screened before it sees any."""

from __future__ import annotations

import re
from typing import Any
from xml.parsers import expat

from epimarkov._errors import LimitError, ModelError, Place
from epimarkov._extras import import_extra
from epimarkov._language.quoting import clipped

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
    kind = re.sub("([A-Z])", r" \1", element.getElementName()).lower()
    return f"the {kind} {element.getId()[:100]!r}" if element.getId() else f"the {kind}"


def unsupported(element: Any, problem: str, hint: str) -> ModelError:
    return ModelError(f"{label_of(element)} {problem}", "sbml-unsupported", hint, place_of(element))


def invalid(element: Any, problem: str, hint: str = "mend it in the program that wrote it") -> ModelError:
    return ModelError(f"{label_of(element)} {problem}", "bad-sbml", hint, place_of(element))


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
            message = f"this is not valid SBML: {error.getShortMessage()}"
            raise ModelError(message, "bad-sbml", detail[:300] or None, Place(line=error.getLine() or None))
    if document.getModel() is None:
        raise ModelError("the SBML file holds no model", "bad-sbml", "check that it is the right file")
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
            message = f"this is not well-formed XML: {expat.ErrorString(error.code)}"
            hint = "the file may be cut short, or not be SBML; save or download it again"
            raise ModelError(message, "bad-xml", hint, Place(line=error.lineno)) from None

    @property
    def _here(self) -> Place:
        return Place(line=self._parser.CurrentLineNumber)

    def _limit(self, count: int, most: int, what: str, code: str = "too-large") -> None:
        if count > most:
            hint = "check that it is the right file"
            raise LimitError(f"the XML has more than {most:,} {what}", code, hint, self._here)

    def _doctype(self, *_: Any) -> None:
        hint = "SBML needs neither; remove the <!DOCTYPE ...> part"
        raise ModelError("XML with a DOCTYPE or entities is refused", "bad-xml", hint, self._here)

    def _namespace(self, *_: Any) -> None:
        self._namespaces += 1

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._elements += 1
        self._open.append([0, 0])
        self._limit(len(self._open), MAX_NESTING, "levels of nesting", "too-deep")
        self._limit(self._elements, MAX_ELEMENTS, "elements")
        self._limit(len(attributes) + self._namespaces, MAX_ATTRIBUTES, "attributes on one element")
        self._namespaces = 0
        if self._elements == 1:
            self._root(name.rpartition(" ")[2], attributes)

    def _end(self, name: str) -> None:
        children, terms = self._open.pop()
        terms += children if name.endswith(("apply", "piecewise")) else 0
        self._limit(terms, MAX_TERMS, "terms in one formula")
        if self._open:
            self._open[-1] = [self._open[-1][0] + 1, max(self._open[-1][1], terms)]

    def _root(self, name: str, attributes: dict[str, str]) -> None:
        if name != "sbml":
            message = f"this is XML, but not SBML: it begins with <{clipped(name)}>"
            raise ModelError(message, "bad-sbml", "export the model as SBML", self._here)
        if attributes.get("level", "").strip() == "1":
            raise ModelError("SBML Level 1 is not read", "sbml-unsupported", "use Level 2 or 3", self._here)
        for key, value in attributes.items():
            if key.endswith(" required") and value.strip() in ("true", "1"):
                package = re.sub(r".*/(\w+)/version\d+$", r"\1", key.rpartition(" ")[0][:200])
                hint = "export it with core SBML only; a model of submodels must be flattened"
                message = f"the file requires the SBML package {package!r}"
                raise ModelError(message, "sbml-unsupported", hint, self._here)
