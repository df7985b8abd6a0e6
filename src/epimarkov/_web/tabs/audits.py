"""The five papers."""

from __future__ import annotations

from shiny import reactive

from epimarkov._web.tasks.audit import Audit
from epimarkov._web.visit import Visit


def connect(visit: Visit) -> None:
    pane = visit.result_pane("audit")

    @reactive.effect
    def _() -> None:
        # Opening another project clears every pane.
        visit.project()
        if visit.input("tab") == "audits":
            pane.show(Audit(str(visit.input("study"))), visit.view())
