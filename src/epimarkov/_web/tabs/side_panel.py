"""The model's sliders and settings, which every tab but the audits works from."""

from __future__ import annotations

from shiny import reactive

from epimarkov._errors import Error
from epimarkov._web.choices import Choices
from epimarkov._web.markup import bundled_texts
from epimarkov._web.outline import Outline, outline_of
from epimarkov._web.visit import Part, Visit, stamp


class SidePanel:
    def __init__(self, visit: Visit) -> None:
        self._visit, self._pane = visit, visit.pane("controls")
        reactive.effect(self._read_model)
        visit.draw("controls", self._content)

    def outline(self) -> Outline | None:
        """That of the last text to be read, if it is a model."""
        return found if isinstance(found := self._pane.outcome(), Outline) else None

    def fault(self) -> Error | None:
        return found if isinstance(found := self._pane.outcome(), Error) else None

    def choices(self) -> Choices | None:
        """None until the panel is that of the text in the editor."""
        if (outline := self.outline()) is None or outline.text != self._visit.input("text"):
            return None
        fields = self._visit.form("choices", outline.text)
        return None if fields is None else Choices(outline.text, fields)

    def _read_model(self) -> None:
        self._pane.run(outline_of, str(self._visit.input("text")))

    def _content(self) -> Part:
        if outline := self.outline():
            return "forms.controls", outline, stamp(outline.text), outline.name in bundled_texts()
        return ("results.faulty_model", fault) if (fault := self.fault()) else self._visit.trouble(self._pane)
