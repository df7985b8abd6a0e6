"""The first tab: runs and exact answers that follow the sliders."""

from __future__ import annotations

from shiny import reactive

from epimarkov._web.panes import Pane
from epimarkov._web.tabs.side_panel import SidePanel
from epimarkov._web.tasks.answers import Ending, Start
from epimarkov._web.tasks.simulation import Simulation
from epimarkov._web.tasks.task import Done
from epimarkov._web.visit import Part, Visit, stamp


def connect(visit: Visit, side: SidePanel) -> Pane:
    """Returns the pane of the runs."""
    runs, start, ending = (visit.result_pane(name) for name in ("simulation", "start", "ending"))

    def drawing_form() -> Part:
        return ("forms.drawing", outline, stamp(outline.text)) if (outline := side.outline()) else None

    visit.draw("drawing_form", drawing_form)

    @reactive.effect
    def _() -> None:
        if (choices := side.choices()) is None:
            for pane in (runs, start, ending):
                pane.clear()
        elif visit.input("tab") == "simulate" and (drawing := visit.form("drawing", choices.text)):
            view = visit.view()
            runs.show(Simulation(choices, drawing["style"], drawing["show"]), view)
            start.show(Start(choices), view)
            # The slow answers wait, so that the runs have the cores to themselves.
            if runs.busy():
                ending.wait()
            else:
                done = Done(Simulation(choices), shown.done.kept) if (shown := runs.shown()) else None
                ending.show(Ending(choices, done), view)

    return runs
