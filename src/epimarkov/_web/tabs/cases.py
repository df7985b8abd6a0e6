"""The route that begins with a spreadsheet: Rt, a forecast and its track record, and then policies."""

from __future__ import annotations

from dataclasses import replace

from epimarkov._language.words import Text, say
from epimarkov._web.keeping import Keeping
from epimarkov._web.project import Project, project_of
from epimarkov._web.questions import READING
from epimarkov._web.tabs.data import DataSheet, confirmed, confirmed_counts
from epimarkov._web.tasks.briefing import POLICIES, Briefing, BriefingFacts, Policies
from epimarkov._web.visit import Act, Part, Visit


def _briefing_of(project: Project) -> Briefing | None:
    counts = confirmed_counts(project)
    return Briefing(counts, project.fields("briefing")) if counts else None


def _policies_of(project: Project) -> Policies | None:
    return Policies(found, project.fields("policies")) if (found := BRIEFING.current(project)) else None


BRIEFING = Keeping("briefing", _briefing_of)
POLICY = Keeping("policies", _policies_of, needs=[BRIEFING])


def with_suggested_model(project: Project, facts: BriefingFacts, lang: str) -> Project:
    """A new project, so that the user's own model stays as it is. It has the rows that were fitted."""
    name = say(Text("spreadsheet.suggested_for", name=facts.name), lang)
    reading = {**project.fields(READING), "start": facts.first}
    column = project.kept["briefing"].basis.fields("briefing")["column"]
    new = replace(project_of(say(facts.text, lang)), data=project.data).with_name(name)
    return confirmed(new.with_form(READING, reading).with_form("fit", {f"series:{facts.name}": column}))


def connect(visit: Visit, data: DataSheet) -> None:
    pane = visit.kept_pane(BRIEFING, "cases")
    visit.kept_pane(POLICY, "cases")

    def facts() -> BriefingFacts | None:
        shown = pane.shown()
        return shown.facts if shown and shown.done == BRIEFING.current(visit.project()) else None

    def briefing_form() -> Part:
        if confirmed_counts(visit.project()) is None:
            return "forms.waiting", "data"
        return ("cases.briefing", table) if (table := data.table()) else None

    def policy_form() -> Part:
        if BRIEFING.current(project := visit.project()):
            return "cases.policies", POLICIES
        return "cases.waiting", "again" if BRIEFING.made(project) else "first"

    def take_model(_: Act) -> None:
        if found := facts():
            new = with_suggested_model(visit.project(), found, visit.lang())
            visit.workspace.open(visit.workspace.holdings.start(new))
            visit.tell("opened", {"tab": "model"})

    visit.draw("briefing_form", briefing_form)
    visit.draw("policy_form", policy_form)
    visit.draw("suggestion", lambda: ("cases.suggestion",) if facts() else None)
    visit.on("take_model", take_model)
