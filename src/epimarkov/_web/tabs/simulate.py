"""The first tab: runs and exact answers that follow the sliders."""

from __future__ import annotations

from dataclasses import replace

from shiny import reactive

from epimarkov._web.choices import Choices
from epimarkov._web.panes import Pane
from epimarkov._web.tabs.side_panel import SidePanel
from epimarkov._web.tasks.answers import Ending, Estimates, Start
from epimarkov._web.tasks.simulation import Simulation
from epimarkov._web.visit import Part, Visit


def connect(visit: Visit, side: SidePanel) -> Pane:
    """Returns the pane of the runs."""
    runs = visit.result_pane("simulation", after=[side.pane])
    start, ending, estimates = (
        visit.result_pane(name, after=[side.pane, runs]) for name in ("start", "ending", "estimates")
    )

    def drawing_form() -> Part:
        return ("forms.drawing", outline) if (outline := side.outline()) else None

    visit.draw("drawing_form", drawing_form)

    @reactive.effect
    def _() -> None:
        if visit.input("tab") != "simulate":
            return
        project, view = visit.project(), visit.view()
        choices, drawing = Choices.of(project), project.fields("drawing")
        runs.show(Simulation(choices, drawing.get("style", "both"), drawing.get("show", "")), view)
        if side.fault():
            for pane in (start, ending, estimates):
                pane.clear()
            return
        chain = choices.without("until", "runs", "seed")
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
            estimates.show(Estimates(replace(drawn.done, task=Simulation(choices)), solved.facts), view)

    return runs
