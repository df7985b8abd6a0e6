"""A project as a value and as a file, with no browser."""

import io
import json
import os
import zipfile
from dataclasses import replace
from pathlib import Path

import pytest

import epimarkov as em
from epimarkov._language.words import Message, say
from epimarkov._web import limits
from epimarkov._web.choices import Choices, entries_of, with_entries
from epimarkov._web.editing import keys_in
from epimarkov._web.markup import bundled_texts
from epimarkov._web.opening import file_of, project_in
from epimarkov._web.project import Kept, project_of
from epimarkov._web.result_files import content_of, result_in
from epimarkov._web.store import Store
from epimarkov._web.tasks.counts import Counts
from epimarkov._web.tasks.fitting import Fit
from epimarkov._web.uploads import Upload

SAMPLE = Path(__file__).parent / "samples" / "format-1.epimarkov"
SIR = project_of(bundled_texts()["sir"])


def opened(content):
    return project_in(Upload("given.epimarkov", content), None)


def packed(change=lambda index: None, **members):
    """The sample, with its index changed and more members."""
    with zipfile.ZipFile(SAMPLE) as sample, zipfile.ZipFile(file := io.BytesIO(), "w", 8) as archive:
        change(index := json.loads(sample.read("project.json")))
        held = {name: sample.read(name) for name in sample.namelist()}
        for name, content in (held | {"project.json": json.dumps(index)} | members).items():
            archive.writestr(name, content)
    return file.getvalue()


@pytest.mark.parametrize("name", bundled_texts())
def test_the_panel_changes_only_the_values_of_a_bundled_model(name):
    project = project_of(text := bundled_texts()[name])
    typed = {field: "7" for field in entries_of(project) if field.startswith("value:")} | {"until": "9"}
    changed = with_entries(project, typed)
    assert typed.items() <= entries_of(changed).items()
    assert not changed.forms
    for old, new in zip(text.split("\n"), changed.text.split("\n"), strict=True):
        assert (old.partition("=")[0], old.partition("#")[2]) == (
            new.partition("=")[0],
            new.partition("#")[2],
        )


@pytest.mark.parametrize(
    "text",
    [
        "[parameters]\nβ = 1 # kept\n[compartments]\nI = 1",
        "parameters = { β = 1 } # kept\nrun.until = 3\n",
        'parameters."β" = 1 # kept\r\n[run]\r\nuntil = 3\r\n',
    ],
)
def test_other_layouts_are_edited_too(text):
    changed = with_entries(project_of(text), {"value:β": "0,5", "until": "9"}).text
    assert keys_in(changed) == keys_in(text) | {"parameters": {"β": 0.5}, "run": {"until": 9}}
    assert "# kept" in changed


def test_an_unreadable_entry_stays_in_view_and_stops_the_work():
    project = with_entries(SIR, {"value:beta": "much"})
    assert (project.text, entries_of(project)["value:beta"]) == (SIR.text, "much")
    with pytest.raises(em.SettingError, match="not a number"):
        Choices.of(project).model()


def test_the_sample_of_format_1_opens_with_its_results_current():
    pytest.importorskip("shiny")
    pytest.importorskip("h5py")
    from epimarkov._web.tabs.compare import COMPARISON
    from epimarkov._web.tabs.fit import FIT, FORECAST

    project = opened(SAMPLE.read_bytes())
    assert opened(file_of(project, None)[1]) == project
    assert (project.name, project.data.name, project.fields("choices")) == (
        "Asrama",
        "school.csv",
        {"runs": "20"},
    )
    assert FIT.current(project).result(None).estimates["estimate"]["beta"] == pytest.approx(1.6894, abs=1e-4)
    assert list(COMPARISON.current(project).result(None).index) == ["baseline", "A"]
    assert FORECAST.current(project.with_text(f"# A remark\n{project.text}"))
    for moved in (
        with_entries(project, {"value:S": "700"}),
        project.with_typed("reading", {"end": "1978-01-30"}),
        project.with_typed("fit", {"high:beta": "9"}),
        project.with_data(Upload("school.csv", project.data.content + b"\n")),
    ):
        assert [each.current(moved) for each in (FIT, FORECAST, COMPARISON)] == [None] * 3
        assert FIT.made(moved) == FIT.made(project)


def test_estimates_of_people_are_whole_for_the_sliders():
    counts = Counts(Upload("ill.csv", b"day,ill\n1,4001\n2,3300\n3,2710\n"), {})
    text = '[compartments]\nI = 9\n[transitions]\nr = "I -> : 0.2 * I"\n[observe]\nill = "poisson(I)"\n'
    form = {"method": "ode", "estimate:I": "on", "low:I": "1", "high:I": "9000"}
    task = Fit(Choices(text, {}), counts, form)
    fit = task.compute(None)
    assert fit.estimates["estimate"]["I"] % 1
    assert task.facts(fit).estimates == {"value:I": str(round(fit.estimates["estimate"]["I"]))}


def test_a_stored_result_keeps_its_notes_in_each_language():
    pytest.importorskip("h5py")
    found = em.compare(em.load("sir"), {"less": {"beta": 0.2}}, "ode", until=5)
    found.attrs["notes"] = [note := Message("projects.title")]
    assert say(result_in(content_of(found)).attrs["notes"], "id") == say(note, "id") == "Proyek"


def test_two_servers_that_write_over_one_revision_keep_both_versions(tmp_path):
    first, second = Store(tmp_path / "projects"), Store(tmp_path / "projects")
    key, revision = first.write("1", SIR, "")
    assert first.write(key, SIR.with_name("first"), revision)[0] == key
    assert second.write(key, SIR.with_name("second"), revision)[0] != key
    assert sorted(label.name for label in first.labels().values()) == ["first", "second"]
    if os.name != "nt":
        assert {path.stat().st_mode & 0o077 for path in tmp_path.rglob("*")} == {0}


def test_a_write_that_fails_leaves_the_last_whole(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    key, revision = (store := Store(tmp_path)).write("1", SIR, "")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(em.SettingError):
        store.write(key, SIR.with_name("later"), revision)
    assert store.read(key)[0] == SIR
    assert not list(tmp_path.glob(".*.part"))


def test_names_in_a_project_file_are_never_paths(tmp_path, monkeypatch):
    (tmp_path / "inner").mkdir()
    monkeypatch.chdir(tmp_path / "inner")
    (secret := tmp_path / "secret.csv").write_text("time,beta\n0,0.42\n")
    text = SIR.text.replace("0.3", f"{{ file = {json.dumps(str(secret))} }}")

    def reaching(index):
        index["data"]["name"], index["text"] = "../out.csv", text

    project = opened(packed(reaching, **{"../out.txt": "x"}))
    assert project.data.name == "_out.csv"
    with pytest.raises(em.ModelError) as caught:
        Choices.of(project).model()
    assert caught.value.code == "no-folder"
    with pytest.raises(em.SettingError, match="damaged"):
        opened(packed(lambda index: index["data"].update(file=str(secret))))
    assert {path.name for path in tmp_path.rglob("*")} == {"inner", "secret.csv"}


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"format": 2}, "unknown-format"),
        ({"format": "1"}, "unreadable-file"),
        ({"text": 3}, "unreadable-file"),
        ({"name": "\ud800"}, "unreadable-file"),
        ({"forms": {"fit": {"method": []}}}, "unreadable-file"),
        ({"results": {"fit": None}}, "unreadable-file"),
        ({"saved": 1e300}, "unreadable-file"),
    ],
    ids=ascii,
)
def test_a_strange_project_is_refused(change, code):
    with pytest.raises(em.Error) as caught:
        opened(packed(lambda index: index.update(change)))
    assert caught.value.code == code


def test_a_project_is_limited_by_its_size_unpacked(monkeypatch):
    monkeypatch.setattr(limits, "PROJECT_MB", 1)
    with pytest.raises(em.LimitError, match="1 MB"):
        opened(packed(padding=bytes(10**6)))
    with pytest.raises(em.LimitError, match="1 MB"):
        file_of(replace(SIR, kept={"fit": Kept(SIR, bytes(10**6))}), None)


@pytest.mark.parametrize("reach", ["link", "storage", "size"])
def test_a_saved_fit_cannot_reach_other_files_or_fill_the_memory(reach, tmp_path):
    h5py = pytest.importorskip("h5py")
    content = io.BytesIO(opened(SAMPLE.read_bytes()).kept["fit"].content)
    assert "fit" in opened(content.getvalue()).kept
    (other := tmp_path / "other").write_bytes(bytes(8))
    with h5py.File(content, "r+") as file:
        if reach == "link":
            file["more"] = h5py.ExternalLink(str(other), "/")
        elif reach == "storage":
            file.create_dataset("more", (8,), "u1", external=[(str(other), 0, 8)])
        else:
            file.create_dataset("more", (10**10,), "u1", chunks=True)
    with pytest.raises(em.Error, match="larger" if reach == "size" else "damaged"):
        opened(content.getvalue())
