"""Plans for vaccination, set against the model as it is or as it was fitted."""

from __future__ import annotations

from epimarkov._web.choices import Choices
from epimarkov._web.keeping import Keeping
from epimarkov._web.project import Project
from epimarkov._web.tabs.fit import FIT
from epimarkov._web.tabs.side_panel import SidePanel
from epimarkov._web.tasks.comparison import Comparison
from epimarkov._web.tasks.fitting import estimated_in
from epimarkov._web.visit import Part, Visit


def _comparison_of(project: Project) -> Comparison:
    # The box is ticked from the moment that there is a fit.
    fit = FIT.current(project) if project.forms.get("comparison", {}).get("fitted", "on") else None
    estimated = [f"value:{name}" for name in estimated_in(fit)] if fit else []
    fields = {name: entry for name, entry in project.fields("comparison").items() if name != "fitted"}
    return Comparison(Choices.of(project).without(*estimated), fields, fit)


COMPARISON = Keeping("comparison", _comparison_of, needs=[FIT])


def connect(visit: Visit, side: SidePanel) -> None:
    def form() -> Part:
        if (outline := side.outline()) is None:
            return side.waiting()
        end, project = outline.run["until"], visit.project()
        early = max(1, round(end / 32)) if isinstance(end, int | float) else 7
        fit = "current" if FIT.current(project) else "stale" if FIT.made(project) else ""
        return "forms.scenarios", outline, (early, 4 * early, 0), fit

    visit.kept_pane(COMPARISON, "compare")
    visit.draw("scenario_form", form)
