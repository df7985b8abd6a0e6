"""The first tab: runs and exact answers that follow the sliders."""

from __future__ import annotations

from shiny import reactive

from epimarkov._web.panes import Pane
from epimarkov._web.tabs.side_panel import SidePanel
from epimarkov._web.tasks.answers import Ending, Estimates, Start
from epimarkov._web.tasks.simulation import Simulation
from epimarkov._web.tasks.task import Done
from epimarkov._web.visit import Part, Visit, stamp


def connect(visit: Visit, side: SidePanel) -> Pane:
    """Returns the pane of the runs."""
    panes = [visit.result_pane(name) for name in ("simulation", "start", "ending", "estimates")]
    runs, start, ending, estimates = panes

    def drawing_form() -> Part:
        return ("forms.drawing", outline, stamp(outline.text)) if (outline := side.outline()) else None

    visit.draw("drawing_form", drawing_form)

    @reactive.effect
    def _() -> None:
        if (choices := side.choices()) is None:
            for pane in panes:
                pane.clear()
        elif visit.input("tab") == "simulate" and (drawing := visit.form("drawing", choices.text)):
            view, chain = visit.view(), choices.without("until", "runs", "seed")
            runs.show(Simulation(choices, drawing["style"], drawing["show"]), view)
            start.show(Start(chain), view)
            # The slow answers wait, so that the runs have the cores to themselves.
            ending.show(Ending(chain), view, later=runs.busy())
            drawn, solved = runs.shown(), ending.shown()
            if (
                not (drawn and solved and solved.facts)
                or drawn.done.task.work() != choices
                or solved.done.task != Ending(chain)
            ):
                estimates.clear()
            else:
                estimates.show(Estimates(Done(Simulation(choices), drawn.done.kept), solved.facts), view)

    return runs
