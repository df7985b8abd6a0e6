"""The spreadsheet and its confirmed reading, which two tabs share; and the answers to questions about it."""

from __future__ import annotations

from pathlib import PurePath

from shiny import reactive

from epimarkov._web import questions
from epimarkov._web.markup import EXAMPLE
from epimarkov._web.project import Project, Typed
from epimarkov._web.questions import READING
from epimarkov._web.tasks.counts import Counts, Survey, TableFacts, survey_of
from epimarkov._web.uploads import Upload
from epimarkov._web.visit import Act, Part, Visit

_TABS = ("cases", "fit")


def counts_of(project: Project) -> Counts | None:
    answers = {name: entry for name, entry in project.fields(READING).items() if entry.strip()}
    return Counts(project.data, answers) if project.data else None


def confirmed_counts(project: Project) -> Counts | None:
    counts = counts_of(project)
    return counts if counts and project.fields("confirmed") == {**counts.fields, "yes": "on"} else None


def confirmed(project: Project) -> Project:
    counts = counts_of(project)
    return project.with_form("confirmed", {**counts.fields, "yes": "on"}) if counts else project


def _with_reading(project: Project, typed: Typed) -> Project:
    """Another sheet has other headings, and the controls that named the old ones are gone."""
    if "sheet" in typed:
        kept = project.fields(READING).items()
        gone = ("where:", *questions.OF_COLUMNS)
        project = project.with_form(READING, {name: each for name, each in kept if not name.startswith(gone)})
    return project.with_typed(READING, typed)


class DataSheet:
    def __init__(self, visit: Visit) -> None:
        self._visit = visit
        self._survey, self._counts = visit.pane("reading_form"), visit.result_pane("counts")
        visit.draw("reading_form", self._reading_form)
        visit.draw("confirmation", self._confirmation)
        visit.on_upload("data", self._survey, self._upload)
        visit.on_fields(READING, _with_reading)
        visit.on("example", self._open_example)
        visit.on("confirm", lambda _: visit.change(confirmed))
        visit.on("answer", self._answer)
        reactive.effect(self._read)

    def table(self) -> TableFacts | None:
        """Those of the table in view, if it is what the form asks for."""
        shown = self._counts.shown()
        return shown.facts if shown and shown.done.task == counts_of(self._visit.project()) else None

    def _upload(self, upload: Upload) -> None:
        project, workspace = self._visit.project(), self._visit.workspace
        if project.origin and self._visit.input("tab") == "cases":
            # This work is about the file, and would not be looked for under a bundled model's name.
            own = Project(project.text, project.written).with_data(upload)
            workspace.open(workspace.holdings.start(own.with_name(PurePath(upload.name).stem)))
        else:
            self._take(upload)

    def _take(self, upload: Upload) -> None:
        self._visit.change(lambda project: project if project.data == upload else project.with_data(upload))

    def _open_example(self, _: Act) -> None:
        self._visit.workspace.open(self._visit.workspace.holdings.find("school"))
        self._take(Upload("school.csv", (EXAMPLE / "school.csv").read_bytes()))

    def _read(self) -> None:
        if (counts := counts_of(self._visit.project())) and self._visit.input("tab") in _TABS:
            self._survey.ask(survey_of, counts.whole())
            self._counts.show(counts, self._visit.view())

    def _answer(self, act: Act) -> None:
        """Set the control, and try again whatever asked."""
        visit, asker = self._visit, str(act["about"])
        form, field, entry = (str(act[name]) for name in ("form", "field", "entry"))
        if asker == READING:
            visit.change(lambda project: _with_reading(project, {field: entry}))
        elif form == READING:
            # The question was about the one column that was being used.
            if field in questions.OF_COLUMNS and entry == "True":
                entry = visit.submitted(asker).get("column") or entry
            visit.change(lambda project: confirmed(_with_reading(project, {field: entry})))
            visit.submit_again(asker, {})
        else:
            # Going on anyway is meant for this attempt, and not for next week's file.
            if field != "anyway":
                visit.change(lambda project: project.with_typed(asker, {field: entry}))
            visit.submit_again(asker, {field: entry})

    def _reading_form(self) -> Part:
        if isinstance(survey := self._survey.outcome(), Survey):
            return "data.reading", survey
        return self._visit.trouble(self._survey)

    def _confirmation(self) -> Part:
        if fault := self._counts.fault():
            return "data.answers", questions.answers_to(fault, READING), READING
        if (table := self.table()) is None:
            return None
        return "data.confirmation", table, confirmed_counts(self._visit.project()) is not None
