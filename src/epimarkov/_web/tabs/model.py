"""The editor, with errors and findings beside their lines, and the model's diagram and equations."""

from __future__ import annotations

from shiny import reactive

from epimarkov._errors import Error
from epimarkov._web.panes import Pane
from epimarkov._web.tabs.side_panel import SidePanel
from epimarkov._web.tasks.equations import Equations, findings_of
from epimarkov._web.uploads import model_text_of
from epimarkov._web.visit import Part, Visit


def connect(visit: Visit, side: SidePanel, runs: Pane) -> None:
    findings, opening, equations = (
        visit.pane("findings"),
        visit.pane("opening"),
        visit.result_pane("equations"),
    )

    @reactive.effect
    def _check() -> None:
        findings.clear()
        if (outline := side.outline()) and visit.input("tab") == "model":
            findings.run(findings_of, outline.text)

    @reactive.effect
    def _describe() -> None:
        if (outline := side.outline()) is None:
            equations.clear()
        elif visit.input("tab") == "model":
            equations.show(Equations(outline.text), visit.view())

    def remarks() -> Part:
        if fault := side.fault():
            return "results.findings", [("error", fault)]
        if not isinstance(found := findings.outcome(), list):
            return visit.trouble(findings)
        # Some faults show only in the course of a run.
        marked = {0, *(_line_of(remark) for tone, remark in found if tone == "error")}
        if isinstance(fault := runs.outcome(), Error) and _line_of(fault) not in marked:
            found = [("error", fault), *found]
        return "results.findings", sorted(found, key=lambda remark: _line_of(remark[1]))

    @reactive.effect
    async def _open() -> None:
        if isinstance(text := opening.outcome(), str):
            await visit.session.send_custom_message("opened", {"model": text})
            opening.clear()

    visit.draw("findings", remarks)
    visit.draw("opening", lambda: visit.trouble(opening))
    visit.on_upload("model", opening, lambda upload: opening.run(model_text_of, upload))


def _line_of(error: Error) -> int:
    return (error.place and error.place.line) or 0
