"""From a spreadsheet, through its confirmed reading, to a fit and a forecast."""

from __future__ import annotations

from shiny import reactive

from epimarkov._methods import LNA, METHODS
from epimarkov._web.choices import Choices, with_entries
from epimarkov._web.fields import named_with
from epimarkov._web.keeping import Keeping
from epimarkov._web.markup import EXAMPLE
from epimarkov._web.project import Project
from epimarkov._web.showing import Shown
from epimarkov._web.tabs.side_panel import SidePanel
from epimarkov._web.tasks.counts import Counts
from epimarkov._web.tasks.fitting import FIT_METHODS, Fit, FitFacts, Forecast
from epimarkov._web.uploads import Upload, sheets_of
from epimarkov._web.visit import Act, Part, Visit

# With more people, a fit of the chain itself takes many minutes, and its counts are nearly normal.
_PEOPLE_FOR_LNA = 5_000


def counts_of(project: Project) -> Counts | None:
    answers = {name: entry for name, entry in project.fields("reading").items() if entry.strip()}
    return Counts(project.data, answers) if project.data else None


def confirmed_counts(project: Project) -> Counts | None:
    counts = counts_of(project)
    return counts if counts and project.fields("confirmed") == {**counts.fields, "yes": "on"} else None


def _confirm(project: Project) -> Project:
    counts = counts_of(project)
    return project.with_form("confirmed", {**counts.fields, "yes": "on"}) if counts else project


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


class FitTab:
    def __init__(self, visit: Visit, side: SidePanel) -> None:
        self._visit, self._side = visit, side
        self._sheets, self._counts = visit.pane("reading_form"), visit.result_pane("counts")
        self._fit = visit.kept_pane(FIT, "fit")
        visit.kept_pane(FORECAST, "fit")
        visit.draw("reading_form", self._reading_form)
        visit.draw("confirmation", self._confirmation)
        visit.draw("fit_form", self._fit_form)
        visit.draw("adoption", lambda: ("forms.adoption",) if self._facts() else None)
        visit.draw("forecast_form", self._forecast_form)
        visit.on_upload("data", self._sheets, self._take)
        visit.on("example", self._open_example)
        visit.on("confirm", lambda _: visit.change(_confirm))
        visit.on("adopt", self._adopt)
        reactive.effect(self._read)

    def _take(self, upload: Upload) -> None:
        self._visit.change(lambda project: project if project.data == upload else project.with_data(upload))

    def _open_example(self, _: Act) -> None:
        self._visit.workspace.open(self._visit.workspace.holdings.find("school"))
        self._take(Upload("school.csv", (EXAMPLE / "school.csv").read_bytes()))

    def _read(self) -> None:
        if (counts := counts_of(self._visit.project())) and self._visit.input("tab") == "fit":
            self._sheets.ask(sheets_of, counts.upload)
            self._counts.show(counts, self._visit.view())

    def _table(self) -> Shown | None:
        """The table in view, if it is what the form asks for."""
        shown = self._counts.shown()
        return shown if shown and shown.done.task == counts_of(self._visit.project()) else None

    def _facts(self) -> FitFacts | None:
        """Those of the fit in view, unless the project has moved on from it."""
        shown = self._fit.shown()
        return shown.facts if shown and shown.done == FIT.current(self._visit.project()) else None

    def _adopt(self, _: Act) -> None:
        if (facts := self._facts()) and (outline := self._side.outline()):
            sliders = {f"value:{slider.name}" for slider in outline.sliders}
            entries = {name: entry for name, entry in facts.estimates.items() if name in sliders}
            self._visit.change(lambda project: with_entries(project, entries))

    def _reading_form(self) -> Part:
        if isinstance(sheets := self._sheets.outcome(), list):
            return "forms.reading", sheets
        return self._visit.trouble(self._sheets)

    def _confirmation(self) -> Part:
        if (table := self._table()) is None:
            return None
        return "forms.confirmation", table.facts, confirmed_counts(self._visit.project()) is not None

    def _fit_form(self) -> Part:
        if confirmed_counts(self._visit.project()) is None:
            return "forms.waiting", "data"
        if (table := self._table()) is None:
            return None
        if (outline := self._side.outline()) is None:
            return self._side.waiting()
        usual = outline.run["method"]
        method = usual if usual in FIT_METHODS and outline.people <= _PEOPLE_FOR_LNA else LNA.name
        return "forms.fit", outline, table.facts, FIT_METHODS, method

    def _forecast_form(self) -> Part:
        if FIT.current(project := self._visit.project()) is None:
            return "forms.waiting", "refit" if FIT.made(project) else "fit"
        return ("forms.forecast", facts) if (facts := self._facts()) else None
