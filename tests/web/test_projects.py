"""One saved project, through the page: nothing is lost, and nothing stale passes for current."""

import json
import re
import shlex
import tomllib
from pathlib import Path

from app_steps import (
    SMALL,
    download,
    enter,
    expect,
    fit_the_example,
    lines,
    open_small,
    press,
    saved,
    tab,
    upload,
    value,
    write,
)

import epimarkov as em
from epimarkov._cli import main

STALE = "have changed since"


def text_of(page):
    return page.locator("#text")


def row(page, title):
    return page.locator("#listing").get_by_role("group", name=title, exact=True)


def test_the_panel_edits_the_text_and_neither_resets_the_other(visit):
    page = visit()
    write(page, commented := SMALL.replace("0.5", "0.5 # by eye"))
    expect(value(page, "beta")).to_have_value("0.5")
    page.get_by_role("slider", name="beta").press("ArrowRight")
    enter(page, "gamma", "1/7")
    enter(page, "Until", 30)
    enter(page, "Runs", 20)
    moved = commented.replace("0.5", "0.51").replace("0.25", '"1 / 7"').replace("100", "30")
    expect(text_of(page)).to_have_value(moved)

    write(page, moved := f"# Mine\n{moved}")
    page.select_option("#picker", "seir")
    enter(page, "sigma", 0.4)
    page.select_option("#picker", label="small")
    expect(text_of(page)).to_have_value(moved)
    expect(value(page, "beta")).to_have_value("0.51")
    expect(page.locator("[name=runs]")).to_have_value("20")

    tab(page, "Simulate")
    value(page, "S").fill("-1")
    expect(page.locator("#simulation [role=alert]")).to_be_visible()
    expect(page.get_by_role("alert")).to_have_count(1)
    value(page, "S").fill("20")
    expect(page.locator("#ending img")).to_be_visible()
    # The exact answers are not redone for another end, but their model file has it.
    enter(page, "Until", 40)
    meant = moved.replace("30", "40").replace("28", "20").splitlines()
    for pane in ("ending", "simulation"):
        assert download(page, pane, "Model file")[1].decode().splitlines() == meant

    page.get_by_label("Show").select_option("I")
    page.get_by_label("Language").select_option("id")
    expect(page.locator("#simulation-command")).to_contain_text("--show I --style both --lang id")
    assert "--lang id" in download(page, "simulation", "Laporan")[1].decode()
    page.select_option("#picker", "seir")
    expect(value(page, "sigma")).to_have_value("0,4")


def test_all_the_work_outlives_a_reload_and_a_kill_and_moves_to_another_port(visit, start_app, tmp_path):
    def check(page):
        tab(page, "Compare")
        expect(page.locator("#comparison table").first).to_contain_text("0.45 * S")
        expect(page.get_by_label("Vaccinated (%)").first).to_have_value("45")
        expect(page.locator("[name=runs]")).to_have_value("20")
        tab(page, "Fit")
        expect(page.locator("#counts")).to_contain_text("1978-01-22")
        expect(page.locator("#fit table").first).to_contain_text("1.689")
        expect(page.locator("#forecast table").first).to_have_text(forecast)
        expect(page.get_by_label("Fit it as")).to_have_value("ode")
        expect(page.locator("main")).not_to_contain_text(STALE)

    with start_app(tmp_path) as (server, address):
        fit_the_example(page := visit(address))
        enter(page, "How far ahead", 3)
        press(page, "Forecast")
        forecast = page.locator("#forecast table").first.text_content()
        tab(page, "Compare")
        enter(page, "Runs", 20)
        page.get_by_label("Vaccinated (%)").first.fill("45")
        press(page, "Compare")
        expect(page.locator("#comparison-command")).to_contain_text("epimarkov compare fit.nc")
        page.reload()
        assert "token" not in page.url
        check(page)
        saved(page)
        server.kill()
        expect(page.get_by_role("alert")).to_contain_text("The app has stopped")
        write(page, SMALL)
        with page.expect_download() as started:
            press(page, "Download the model file")
        assert Path(started.value.path()).read_text() == SMALL
        assert SMALL in page.evaluate("Object.values(localStorage)")

    with start_app(tmp_path) as (_, address):
        check(visit(address))
    assert "Traceback" not in (tmp_path / "server.log").read_text()


def test_a_fit_is_current_or_marked_and_only_success_replaces_it(visit, tmp_path, monkeypatch):
    fit_the_example(page := visit())
    monkeypatch.chdir(tmp_path)
    for label in ("Model file", "Data file", "Fit (NetCDF)"):
        name, content = download(page, "fit", label)
        Path(name).write_bytes(content)
    model = next(tmp_path.glob("*.toml")).read_text()
    assert "# infectious contacts" in model
    estimates = em.read_result("fit.nc").estimates["estimate"].to_dict()
    assert tomllib.loads(model)["parameters"] == estimates
    assert main(shlex.split(lines(page, "fit", "command").replace("report.html", "again.nc"))[1:]) == 0
    assert em.read_result("again.nc").estimates["estimate"].to_dict() == estimates

    # Hours of work, so that it cannot end first.
    page.get_by_label("Fit it as").select_option("ctmc")
    page.locator("[name=algorithm]").select_option("mcmc")
    press(page, "Fit")
    page.locator("[data-pane=fit_attempt]").get_by_role("button", name="Cancel").click()
    expect(page.locator("#fit_attempt")).to_contain_text("Cancelled")
    expect(page.locator("#fit")).to_contain_text(STALE)
    expect(page.locator("#fit").get_by_role("button", name="Report")).to_be_disabled()
    expect(page.get_by_role("button", name="Move the sliders")).to_have_count(0)
    page.get_by_label("Fit it as").select_option("ode")
    page.locator("[name=algorithm]").select_option("mle")

    enter(page, "Seed", 7)
    press(page, "Move the sliders to these estimates")
    expect(value(page, "beta")).to_have_value("1.6894")
    expect(page.locator("#fit")).not_to_contain_text(STALE)
    tab(page, "Compare")
    expect(page.get_by_label("Start from the fit")).to_be_checked()
    value(page, "S").fill("700")
    expect(page.locator("#scenario_form")).to_contain_text("have changed since the fit")

    tab(page, "Fit")
    page.select_option("#picker", "seir")
    value(page, "sigma").wait_for()
    value(page, "S").fill("10600000")
    expect(page.locator("#fit")).to_be_empty()
    expect(page.get_by_label("Fit it as")).to_have_value("lna")
    assert float(page.locator("[name='high:S']").input_value()) > 10_600_000

    press(page, "Projects")
    upload(page, "Open a project or a fit", "mine.nc", Path("fit.nc").read_bytes())
    expect(page.locator("#fit table").first).to_contain_text("1.689")
    press(page, "Forecast")
    expect(page.locator("#forecast")).to_contain_text("1978-02-10")


def test_a_comparison_stays_with_its_model_and_its_file_gives_it_again(visit):
    page = open_small(visit)
    tab(page, "Compare")
    enter(page, "Runs", 30)
    press(page, "Compare")
    table = page.locator("#comparison table").last.text_content()
    name, model = download(page, "comparison", "Model file")
    page.get_by_label("Vaccinated (%)").first.fill("120")
    press(page, "Compare")
    expect(page.locator("#comparison_attempt")).to_contain_text("0 to 100")
    expect(page.locator("#comparison table").last).to_have_text(table)
    expect(page.locator("#comparison").get_by_role("button", name="Model file")).to_be_disabled()

    upload(page, "Upload a model", name, model)
    expect(page.get_by_label("own scenario “A”")).to_be_checked()
    expect(page.locator("#comparison, #comparison_attempt")).to_have_text(["", ""])
    enter(page, "Runs", 30)
    press(page, "Compare")
    expect(page.locator("#comparison table").last).to_have_text(table)


def test_two_tabs_lose_nothing(visit):
    first = open_small(visit)
    saved(first)
    second = visit()
    enter(first, "beta", 0.6)
    enter(second, "gamma", 0.3)
    both = SMALL.replace("0.5", "0.6").replace("0.25", "0.3")
    for page in (first, second):
        expect(text_of(page)).to_have_value(both)

    # The first is still typing when the second's text arrives.
    first.clock.install()
    first.clock.pause_at("2100-01-01")
    text_of(first).fill(f"# First\n{both}")
    write(second, f"# Second\n{both}")
    saved(second)
    first.clock.resume()
    expect(first.locator("#saving")).to_contain_text("went into a copy")
    expect(text_of(first)).to_have_value(f"# First\n{both}")
    expect(second.locator("#shelf-own option")).to_have_text(["small (2)", "small"])
    expect(text_of(second)).to_have_value(f"# Second\n{both}")


def test_projects_are_renamed_copied_downloaded_deleted_and_opened_again(visit, server_folder):
    page = open_small(visit, answers=["Kelas <b>3</b>", None, ""])
    upload(page, "Upload a spreadsheet", "kasus.csv", b"day,cases\n1,2\n2,3\n")
    press(page, "Projects")
    expect(page.locator("#listing li")).to_have_text([re.compile(r"small\s+\d{4}-.*kasus\.csv")])
    row(page, "small").get_by_role("button", name="Rename").click()
    row(page, "Kelas <b>3</b>").get_by_role("button", name="Copy").click()
    copy = row(page, "Copy of Kelas <b>3</b>")
    with page.expect_download() as started:
        copy.get_by_role("button", name="Download").click()
    for _ in ("dismissed", "accepted"):
        expect(copy).to_be_visible()
        copy.get_by_role("button", name="Delete").click()
    expect(page.locator("#listing li")).to_have_count(1)
    assert len(list(server_folder.glob("data/projects/*.epimarkov"))) == 1

    content = Path(started.value.path()).read_bytes()
    upload(page, "Open a project or a fit", "cut.epimarkov", content[:-30])
    expect(page.locator("#opening_project")).to_contain_text("damaged")
    upload(page, "Open a project or a fit", started.value.suggested_filename, content)
    expect(page.locator("#picker :checked")).to_have_text("Copy of Kelas <b>3</b>")
    expect(text_of(page)).to_have_value(SMALL)
    tab(page, "Fit")
    expect(page.get_by_role("button", name="Yes, use")).to_be_visible()


def test_the_drafts_of_earlier_versions_become_projects(visit):
    drafts = json.loads((Path(__file__).parent / "samples" / "drafts.json").read_text(encoding="utf-8"))
    page = visit(script=f"if (!sessionStorage.length) Object.assign(localStorage, {json.dumps(drafts)});")
    saved(page)
    assert page.evaluate("Object.keys(localStorage)") == ["epimarkov.1.language"]
    page.reload()
    expect(page.locator("#shelf-own option")).to_have_text(["model", "sir (2)", "sir"])
    for title, moment in (("sir", 1790000000000), ("sir (2)", 1790000060000), ("model", 1790086400000)):
        page.select_option("#picker", label=title)
        expect(text_of(page)).to_have_value(drafts[f"epimarkov.1.draft.{moment}"])
    expect(page.locator("#listing")).to_contain_text("2026-09-2")


def test_a_damaged_project_is_listed_and_does_not_stop_the_app(visit, server_folder):
    page = visit(answers=[""])
    (folder := server_folder / "data" / "projects").mkdir(parents=True, exist_ok=True)
    (folder / "broken.epimarkov").write_bytes(b"PK")
    page.reload()
    press(page, "Projects")
    expect(page.locator("#listing")).to_contain_text("damaged")
    row(page, "broken").get_by_role("button", name="Delete").click()
    expect(page.locator("#listing li")).to_have_count(1)


def test_a_folder_that_cannot_be_written_to_stops_nothing_and_loses_nothing(visit, start_app, tmp_path):
    (lock := tmp_path / "data" / "projects" / ".lock").mkdir(parents=True)
    (lock.parent / "broken.epimarkov").write_bytes(b"PK")
    with start_app(tmp_path) as (_, at):
        page = visit(at, script="localStorage.setItem('epimarkov.1.draft.1', 'mine')", answers=[""])
        expect(page.locator("#refusal")).to_contain_text("drafts")
        assert page.evaluate("localStorage.getItem('epimarkov.1.draft.1')") == "mine"
        enter(page, "beta", 0.45)
        expect(page.locator("#saving")).to_contain_text("could not be saved")
        press(page, "Projects")
        row(page, "broken").get_by_role("button", name="Delete").click()
        expect(page.locator("#refusal")).to_contain_text("could not be deleted")
        lock.rmdir()
        saved(page)
        page.context.close()
    (project,) = set(lock.parent.glob("*.epimarkov")) - {lock.parent / "broken.epimarkov"}
    assert b"beta = 0.45" in project.read_bytes()
