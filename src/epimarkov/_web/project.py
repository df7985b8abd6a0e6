"""A project: the one value that every tab, download and printed command reads."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from epimarkov._web.fields import Fields
from epimarkov._web.uploads import Upload

# What was typed into a form, by field. None is a box that was unticked.
Typed = Mapping[str, str | None]

# The side panel's form. It holds the settings that a model file has no keys for, and unreadable entries.
PANEL, BESIDE_THE_TEXT = "choices", ("runs", "seed")
# These forms speak of the data, and go with it.
_OF_THE_DATA = ("reading", "confirmed")


@dataclass(frozen=True)
class Kept:
    """A finished result, and the project as it was when that was asked for.

    `content` is the result as a .nc file. One that has none is computed again from its `basis`.
    Each of the `notices` is a warning in every language. `at_hand` spares that work, and is never saved.
    """

    basis: Project
    content: bytes | None = field(repr=False)
    notices: tuple[Mapping[str, str], ...] = ()
    at_hand: bytes | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True)
class Project:
    """`text` is the model, with the values of the sliders; `written` is the same before any was moved.

    `origin` names the bundled model, for as long as the project is that model. `forms` holds only what
    was typed, so that a field which was left alone goes on following the model and the data.
    """

    text: str
    written: str
    name: str = ""
    origin: str = ""
    forms: Mapping[str, Typed] = field(default_factory=dict)
    data: Upload | None = None
    kept: Mapping[str, Kept] = field(default_factory=dict)

    @property
    def model_name(self) -> str:
        found = re.search(r"""^[ \t]*name[ \t]*=[ \t]*["']([^"'\n]{1,40})""", self.text, re.MULTILINE)
        return found[1] if found else "model"

    def fields(self, form: str) -> Fields:
        return {name: value for name, value in self.forms.get(form, {}).items() if value is not None}

    def with_text(self, text: str) -> Project:
        """For a model that was rewritten. A change of its values alone replaces `text`."""
        if text == self.text:
            return self
        settings = {name: entry for name, entry in self.fields(PANEL).items() if name in BESIDE_THE_TEXT}
        return replace(self, text=text, written=text, origin="").with_form(PANEL, settings)

    def with_name(self, name: str) -> Project:
        return replace(self, name=name.strip()[:80], origin="")

    def with_form(self, form: str, typed: Typed) -> Project:
        forms = {**self.forms, form: dict(typed)}
        return replace(self, forms={name: fields for name, fields in forms.items() if fields})

    def with_typed(self, form: str, typed: Typed) -> Project:
        return self.with_form(form, {**self.forms.get(form, {}), **typed})

    def with_data(self, data: Upload) -> Project:
        forms = {name: typed for name, typed in self.forms.items() if name not in (*_OF_THE_DATA, "fit")}
        return replace(self, data=data, forms=forms)

    def with_data_of(self, other: Project) -> Project:
        """With the other's data and its reading, unless this has data of its own."""
        if self.data or not other.data:
            return self
        reading = {name: typed for name, typed in other.forms.items() if name in _OF_THE_DATA}
        return replace(self, data=other.data, forms={**self.forms, **reading})

    def with_kept(self, name: str, kept: Kept) -> Project:
        return replace(self, kept={**self.kept, name: kept})


def project_of(text: str, *, name: str = "", origin: str = "") -> Project:
    return Project(text, text, name, origin)
