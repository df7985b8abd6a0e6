"""The fit of the project's model to its confirmed counts, and the forecast from that."""

from __future__ import annotations

from epimarkov._methods import LNA, METHODS
from epimarkov._web.choices import Choices, with_entries
from epimarkov._web.fields import named_with
from epimarkov._web.keeping import Keeping
from epimarkov._web.outline import Outline
from epimarkov._web.project import Project
from epimarkov._web.tabs.data import DataSheet, confirmed_counts
from epimarkov._web.tabs.side_panel import SidePanel
from epimarkov._web.tasks.counts import TableFacts
from epimarkov._web.tasks.fitting import FIT_METHODS, Fit, FitFacts, Forecast
from epimarkov._web.visit import Act, Part, Visit

# With more people, a fit of the chain itself takes many minutes, and its counts are nearly normal.
# Reports of new cases reach that sooner, since their running count is one more state.
_PEOPLE_FOR_LNA, _PEOPLE_FOR_LNA_OF_CASES = 5_000, 200


def _fit_of(project: Project) -> Fit | None:
    if (counts := confirmed_counts(project)) is None and project.data:
        return None
    fields = project.fields("fit")
    # The search is over the bounds, so the fit stands when its sliders are moved to its estimates.
    estimated = [f"value:{name}" for name in named_with(fields, "estimate:")]
    step = [] if (method := METHODS.get(fields.get("method", ""))) and method.steps else ["dt"]
    # A fit records its own seed, and another would only find the same maximum.
    of_runs = ("method", "until", "every", "runs", "seed", "scenarios")
    return Fit(Choices.of(project).without(*of_runs, *estimated, *step), counts, fields)


def _forecast_of(project: Project) -> Forecast | None:
    return Forecast(fit, project.fields("forecast")) if (fit := FIT.current(project)) else None


FIT = Keeping("fit", _fit_of)
FORECAST = Keeping("forecast", _forecast_of, needs=[FIT])


def suggestions(outline: Outline, table: TableFacts, project: Project) -> tuple[str, str | None]:
    """The method that the form starts from, and what it takes the chosen column to count."""
    column = project.fields("fit").get("column") or table.cases or next(iter(table.headings), None)
    of_cases = not outline.observed and column not in table.prevalent
    usual, most = outline.run["method"], _PEOPLE_FOR_LNA_OF_CASES if of_cases else _PEOPLE_FOR_LNA
    quick = not METHODS[usual].whole or outline.people <= most
    counted = outline.infections[:1] if of_cases else sorted(outline.infected, key=lambda name: name != "I")
    return usual if usual in FIT_METHODS and quick else LNA.name, next(iter(counted), None)


class FitTab:
    def __init__(self, visit: Visit, side: SidePanel, data: DataSheet) -> None:
        self._visit, self._side, self._data = visit, side, data
        self._fit = visit.kept_pane(FIT, "fit")
        visit.kept_pane(FORECAST, "fit")
        visit.draw("fit_form", self._fit_form)
        visit.draw("adoption", lambda: ("fitting.adoption",) if self._facts() else None)
        visit.draw("forecast_form", self._forecast_form)
        visit.on("adopt", self._adopt)

    def _facts(self) -> FitFacts | None:
        """Those of the fit in view, unless the project has moved on from it."""
        shown = self._fit.shown()
        return shown.facts if shown and shown.done == FIT.current(self._visit.project()) else None

    def _adopt(self, _: Act) -> None:
        if (facts := self._facts()) and (outline := self._side.outline()):
            sliders = {f"value:{slider.name}" for slider in outline.sliders}
            entries = {name: entry for name, entry in facts.estimates.items() if name in sliders}
            self._visit.change(lambda project: with_entries(project, entries))

    def _fit_form(self) -> Part:
        if confirmed_counts(self._visit.project()) is None:
            return "forms.waiting", "data"
        if (table := self._data.table()) is None:
            return None
        if (outline := self._side.outline()) is None:
            return self._side.waiting()
        method, counted = suggestions(outline, table, self._visit.project())
        return "fitting.fit", outline, table, FIT_METHODS, method, counted

    def _forecast_form(self) -> Part:
        if FIT.current(project := self._visit.project()) is None:
            return "forms.waiting", "refit" if FIT.made(project) else "fit"
        return ("fitting.forecast", facts) if (facts := self._facts()) else None
