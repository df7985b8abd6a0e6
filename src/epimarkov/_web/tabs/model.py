"""The editor, with errors and findings beside their lines, and the model's diagram and equations."""

from __future__ import annotations

from shiny import reactive

from epimarkov._errors import Error
from epimarkov._web.building.sheet import Remark
from epimarkov._web.panes import Pane
from epimarkov._web.project import project_of
from epimarkov._web.tabs.building import Pasting, Tables
from epimarkov._web.tabs.side_panel import SidePanel
from epimarkov._web.tasks.equations import Equations, findings_of
from epimarkov._web.uploads import model_text_of
from epimarkov._web.visit import Act, Part, Visit


def connect(visit: Visit, side: SidePanel, runs: Pane) -> None:
    findings, opening, equations = (
        visit.pane("findings"),
        visit.pane("opening"),
        visit.result_pane("equations", after=[side.pane]),
    )

    workspace = visit.workspace

    @reactive.effect
    def _() -> None:
        text = visit.project().text
        if side.fault():
            findings.clear()
            equations.clear()
        elif visit.input("tab") == "model":
            findings.ask(findings_of, text)
            equations.show(Equations(text, diagram=visit.input("writing") == "text"), visit.view())

    def write(act: Act) -> None:
        """`over` is the text that the page had. If another tab has changed that since, both are kept."""
        workspace.refresh()
        project, text = visit.project(), str(act["text"])
        if project.text in (act["over"], text):
            visit.change(lambda now: now.with_text(text))
        else:
            workspace.open(workspace.holdings.start(project.with_text(text), parted=True))

    def opened(text: str) -> None:
        workspace.open(workspace.holdings.start(project_of(text).with_data_of(visit.project())))

    def remarks() -> list[Remark] | None:
        if fault := side.fault():
            return [("error", fault)]
        if not isinstance(found := findings.outcome(), list):
            return None
        # Some faults show only in the course of a run.
        marked = {0, *(_line_of(remark) for tone, remark in found if tone == "error")}
        if isinstance(fault := runs.outcome(), Error) and _line_of(fault) not in marked:
            found = [("error", fault), *found]
        return sorted(found, key=lambda remark: _line_of(remark[1]))

    def margin() -> Part:
        return visit.trouble(findings) if (found := remarks()) is None else ("results.findings", found)

    Tables(visit, side, lambda: remarks() or [])
    Pasting(visit)
    visit.on("write", write)
    visit.draw("findings", margin)
    visit.draw("opening", lambda: visit.trouble(opening))
    visit.on_upload("model", opening, lambda upload: opening.run(model_text_of, upload, then=opened))


def _line_of(error: Error) -> int:
    return (error.place and error.place.line) or 0
