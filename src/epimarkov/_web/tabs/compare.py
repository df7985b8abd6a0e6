"""Plans for vaccination, set against the model as it is."""

from __future__ import annotations

from shiny import reactive

from epimarkov._web.tabs.side_panel import SidePanel
from epimarkov._web.tasks.comparison import Comparison
from epimarkov._web.visit import Act, Part, Visit, fields_of


def connect(visit: Visit, side: SidePanel) -> None:
    pane = visit.result_pane("comparison", lambda task: task.choices != side.choices())

    def form() -> Part:
        if (outline := side.outline()) is None:
            return "forms.waiting", "model"
        end = outline.run["until"]
        early = max(1, round(end / 32)) if isinstance(end, int | float) else 7
        return "forms.scenarios", outline, (early, 4 * early, 0)

    def start(act: Act) -> None:
        if choices := side.choices():
            pane.show_afresh(Comparison(choices, fields_of(act["fields"])), visit.view())

    visit.draw("scenario_form", form)
    visit.on("compare", start)
    reactive.effect(lambda: pane.follow(visit.view()))
