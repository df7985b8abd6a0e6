"""The model's sliders and settings. They edit the project's text, which every tab works from."""

from __future__ import annotations

from shiny import reactive

from epimarkov._errors import Error
from epimarkov._web.choices import as_written, with_entries
from epimarkov._web.markup import bundled_texts
from epimarkov._web.outline import Outline, outline_of
from epimarkov._web.project import PANEL
from epimarkov._web.visit import Part, Visit


class SidePanel:
    def __init__(self, visit: Visit) -> None:
        self._visit, self.pane = visit, visit.pane("controls")
        reactive.effect(self._read_model)
        visit.draw("controls", self._content)
        visit.on_fields(PANEL, with_entries)
        visit.on("reset", lambda _: visit.change(as_written))

    def outline(self) -> Outline | None:
        """That of the last text to be read, if it is a model. It is for drawing forms, and may lag."""
        return found if isinstance(found := self.pane.outcome(), Outline) else None

    def fault(self) -> Error | None:
        return outline.fault if (outline := self.outline()) else self.pane.fault()

    def waiting(self) -> Part:
        """What a form shows in its place while there is no outline."""
        return ("forms.waiting", "model") if self.pane.outcome() else None

    def _read_model(self) -> None:
        project = self._visit.project()
        self.pane.ask(outline_of, project.text, project.written)

    def _content(self) -> Part:
        if outline := self.outline():
            return "forms.controls", outline, outline.name in bundled_texts()
        return ("results.faulty_model", fault) if (fault := self.fault()) else self._visit.trouble(self.pane)
