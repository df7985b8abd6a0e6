"""The Model tab without TOML: tables beside the diagram, and a box for equations."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from shiny import reactive

from epimarkov._errors import Error
from epimarkov._language.words import Text, say
from epimarkov._web.building.edits import empty_text, with_cells, with_parameter, without_row
from epimarkov._web.building.rows import TICKS, TRANSITIONS, row_of
from epimarkov._web.building.sheet import Remark, sheet_of
from epimarkov._web.editing import edited
from epimarkov._web.project import Project, project_of
from epimarkov._web.tabs.side_panel import SidePanel
from epimarkov._web.tasks.equations import Diagram
from epimarkov._web.tasks.pasting import answers_in, proposal_of, text_of, warnings_about, with_transitions
from epimarkov._web.visit import Act, Part, Visit

# The forms of the box and of what it asks. They go with the model that is made from them.
_PASTED, _ANSWERED = "odes", "proposal"


def _start(visit: Visit, project: Project) -> None:
    """A new model is a new project, so that none is ever written over."""
    workspace = visit.workspace
    workspace.open(workspace.holdings.start(project.with_data_of(visit.project())))
    visit.tell("view", {"of": "writing", "name": "tables"})


class Tables:
    def __init__(self, visit: Visit, side: SidePanel, remarks: Callable[[], Sequence[Remark]]) -> None:
        self._visit, self._side, self._remarks = visit, side, remarks
        self._diagram, self._converting = visit.pane("diagram"), visit.pane("converting")
        # The texts before and after the last removal.
        self._removal = reactive.Value(("", ""))
        visit.draw("tables", self._content)
        visit.draw("diagram", self._picture)
        visit.draw("converting", lambda: visit.trouble(self._converting))
        visit.on_fields("tables", lambda project, typed: with_cells(project, typed, self._inferred()))
        visit.on("remove_row", self._remove)
        visit.on("restore_row", self._restore)
        visit.on("declare", lambda act: visit.change(lambda now: with_parameter(now, str(act["name"]))))
        visit.on("infer", lambda _: visit.change(self._with_no_ticks))
        visit.on("convert", self._convert)
        visit.on("new_model", self._begin)
        reactive.effect(self._draw_diagram)

    def _in_view(self) -> bool:
        return bool(self._visit.input("tab") == "model" and self._visit.input("writing") == "tables")

    def _inferred(self) -> dict[str, list[str]]:
        outline = self._side.outline()
        return {"compartments": outline.infected, TRANSITIONS: outline.infections} if outline else {}

    def _content(self) -> Part:
        if not self._in_view():
            return None
        project = self._visit.project()
        try:
            sheet = sheet_of(project, self._inferred())
        except Error as error:
            return "building.only_text", error
        if sheet is None:
            return "building.only_text", None
        # An error may be that of an earlier text.
        sheet.add([said for said in self._remarks() if said[0] != "error" or not self._side.pane.busy()])
        return "building.tables", sheet, self._removal()[1] == project.text != ""

    def _draw_diagram(self) -> None:
        if self._in_view():
            self._diagram.show(Diagram(self._visit.project().text), self._visit.view())

    def _picture(self) -> Part:
        if shown := self._diagram.shown():
            return "results.shown", "diagram", shown, False
        # The tables tell of the mistake.
        return ("building.no_diagram",) if self._side.fault() else self._visit.trouble(self._diagram)

    def _begin(self, _: Act) -> None:
        _start(self._visit, project_of(empty_text(say(Text("builder.new_name"), self._visit.lang()))))

    def _remove(self, act: Act) -> None:
        before = self._visit.project().text
        self._visit.change(lambda project: without_row(project, str(act["section"]), str(act["name"])))
        if (after := self._visit.project().text) != before:
            self._removal.set((before, after))

    def _restore(self, _: Act) -> None:
        self._replace(*reversed(self._removal()))

    def _convert(self, _: Act) -> None:
        self._converting.run(
            with_transitions, self._visit.project().text, then=lambda both: self._replace(*both)
        )

    def _replace(self, old: str, new: str) -> None:
        self._visit.change(lambda project: project.with_text(new) if project.text == old else project)

    @staticmethod
    def _with_no_ticks(project: Project) -> Project:
        return project.with_text(edited(project.text, {(key,): None for key in TICKS.values()}))


class Pasting:
    def __init__(self, visit: Visit) -> None:
        self._visit, self._reading, self._making = visit, visit.pane("proposal"), visit.pane("making")
        visit.draw("proposal", self._content)
        visit.draw("making", lambda: visit.trouble(self._making))
        visit.on(_ANSWERED, self._make)
        reactive.effect(self._read)
        reactive.effect(self._forget_refusal)

    def _equations(self) -> str:
        return self._visit.project().fields(_PASTED).get("equations", "")

    def _forget_refusal(self) -> None:
        """Whatever is typed next may mend it."""
        self._visit.project()
        with reactive.isolate():
            if self._making.fault():
                self._making.clear()

    def _read(self) -> None:
        if not self._equations().strip():
            self._reading.clear()
        elif self._visit.input("tab") == "model" and self._visit.input("writing") == "odes":
            self._reading.ask(
                proposal_of, self._equations(), answers_in(self._visit.project().fields(_ANSWERED))
            )

    def _content(self) -> Part:
        found = self._reading.outcome()
        if not hasattr(found, "questions"):
            return self._visit.trouble(self._reading)
        rows = [row_of(TRANSITIONS, name, raw) for name, raw in found.transitions.items()]
        return "building.proposal", found, rows, warnings_about(self._equations(), found)

    def _make(self, act: Act) -> None:
        def made(text: str) -> None:
            forms = {name: typed for name, typed in project.forms.items() if name in (_PASTED, _ANSWERED)}
            _start(self._visit, replace(project_of(text), forms=forms))

        project, given = (
            self._visit.project(),
            {str(name): str(entry) for name, entry in act["fields"].items()},
        )
        self._making.clear()
        self._making.run(text_of, self._equations(), given, then=made)
