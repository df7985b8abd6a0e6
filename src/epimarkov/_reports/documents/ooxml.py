"""Elements of Word's XML. Word refuses a file whose elements are out of the order of ECMA-376's schema."""

from __future__ import annotations

import re
from typing import Any

from docx.oxml import OxmlElement
from docx.oxml.ns import qn

# XML cannot hold most of these, and the rest would reorder the text around them.
_UNFIT = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff\u2028-\u202e\u2066-\u2069]")


def tag(name: str, /, *children: Any, **attributes: Any) -> Any:
    """Such as tag("w:jc", val="left"). Attributes take the tag's prefix, and None is no child."""
    element = OxmlElement(name)
    for key, value in attributes.items():
        element.set(qn(f"{name.partition(':')[0]}:{key}"), str(value))
    element.extend(child for child in children if child is not None)
    return element


def text_tag(name: str, text: str) -> Any:
    element = OxmlElement(name, {qn("xml:space"): "preserve"})
    element.text = fit_for_xml(text)
    return element


def fit_for_xml(text: str) -> str:
    return _UNFIT.sub(" ", text)
