"""Plans for vaccination, set against the model as it is or as it was fitted."""

from __future__ import annotations

from shiny import reactive

from epimarkov._web.fields import Fields
from epimarkov._web.tabs.fit import FitTab
from epimarkov._web.tabs.side_panel import SidePanel
from epimarkov._web.tasks.comparison import Comparison
from epimarkov._web.visit import Act, Part, Visit, fields_of


def connect(visit: Visit, side: SidePanel, fitting: FitTab) -> None:
    def task_of(fields: Fields) -> Comparison | None:
        fit = fitting.current() if "fitted" in fields else None
        return Comparison(choices, fields, fit) if (choices := side.choices()) else None

    pane = visit.result_pane("comparison", lambda task: task != task_of(visit.fields("compare")))

    def form() -> Part:
        if (outline := side.outline()) is None:
            return "forms.waiting", "model"
        end = outline.run["until"]
        early = max(1, round(end / 32)) if isinstance(end, int | float) else 7
        return "forms.scenarios", outline, (early, 4 * early, 0), fitting.current() is not None

    def start(act: Act) -> None:
        if task := task_of(fields_of(act["fields"])):
            pane.show_afresh(task, visit.view())

    visit.draw("scenario_form", form)
    visit.on("compare", start)
    reactive.effect(lambda: pane.follow(visit.view()))
