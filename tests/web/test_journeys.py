"""What a visitor does, in a real browser. Numbers on the page are set against theory or the library."""

import io
import json
import re
import runpy
import shlex
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from app_steps import (
    HOSTILE,
    SMALL,
    as_downloaded,
    download,
    enter,
    expect,
    headlines,
    lines,
    open_small,
    press,
    saved,
    tab,
    upload,
    write,
)

import epimarkov as em
from epimarkov._cli import main
from epimarkov._web import limits


def test_the_first_screen_answers_and_follows_a_slider(visit):
    page = visit()
    figure = page.locator("#simulation img")
    expect(figure).to_be_in_viewport()
    # With ten first cases, a minor outbreak has the chance (1 / R0) ** 10.
    expect(headlines(page, "start")).to_have_text(["3", "99.9983%"])
    before = figure.get_attribute("src")

    page.get_by_role("slider", name="beta").focus()
    for _ in range(10):
        page.keyboard.press("ArrowLeft")
    expect(page.get_by_role("textbox", name="beta")).to_have_value("0.2")
    expect(headlines(page, "start")).to_have_text(["2", "99.902%"])
    expect(page.locator("#simulation-command")).to_contain_text("beta=0.2 ")
    assert figure.get_attribute("src") != before

    press(page, "Reset the values")
    expect(headlines(page, "start").first).to_have_text("3")


def test_the_ending_is_exact_where_it_can_be_and_says_when_it_is_not(visit):
    page, model = open_small(visit), em.Model.from_toml(SMALL)
    tab(page, "Simulate")
    size = em.final_size(model)
    means = [f"mean {(size * size.index).sum():.4g}", f"mean {em.extinction(model).mean_time:.4g} days"]
    expect(headlines(page, "ending")).to_have_text(means)
    expect(page.locator("#ending img")).to_be_visible()

    enter(page, "Runs", 50)
    page.locator("[name='value:S']").fill("100000")
    expect(page.locator("#estimates")).to_contain_text("estimated from 50 runs")
    expect(page.locator("#ending")).to_contain_text("no exact answer")
    expect(page.locator("#ending button")).to_have_count(0)
    size = headlines(page, "estimates").first.inner_text()
    assert size in download(page, "estimates", "Report")[1].decode()

    arrived = []
    page.on("download", lambda file: arrived.append(file.suggested_filename))
    with page.expect_download(lambda file: file.suggested_filename.endswith(".png")):
        for label in ("Report", "Figure (PNG)"):
            page.locator("#estimates").get_by_role("button", name=label).click()
    assert arrived == ["estimates-report.html", "estimates-figure.png"]


def test_every_method_can_be_chosen(visit):
    page = open_small(visit)
    tab(page, "Simulate")
    enter(page, "Runs", 30)
    for method in ("dtmc", "jump", "binomial", "expected", "sde", "ode", "ctmc"):
        page.locator("#controls [name=method]").select_option(method)
        expect(page.locator("#simulation-command")).to_contain_text(f"--method {method} ")
        expect(page.locator("#simulation img")).to_be_visible()
    page.locator("#controls [name=method]").select_option("dtmc")
    enter(page, "Step", 1)
    expect(page.locator("#simulation [role=alert]")).to_contain_text("dt")


def test_errors_and_findings_stand_beside_their_line_and_the_text_survives(visit):
    page = visit()

    def beside(line):
        remark, number = page.locator(f"#findings [data-line='{line}']"), page.locator("#gutter [class]")
        expect(remark).to_be_visible()
        expect(number).to_have_text(str(line))
        # Measured in one go, since a redraw may replace the remark.
        gap = """(line) => {
            const top = (selector) => document.querySelector(selector).getBoundingClientRect().top;
            return top(`#findings [data-line='${line}']`) - top("#gutter [class]");
        }"""
        assert page.evaluate(gap, line) == pytest.approx(0, abs=2)
        return remark

    write(page, broken := SMALL.replace("gamma * I", "gama * I"))
    expect(beside(11)).to_contain_text("id you mean 'gamma'?")
    page.get_by_label("Language").select_option("id")
    expect(beside(11)).to_contain_text("Galat, baris 11")
    expect(beside(11)).not_to_contain_text("compartment")
    page.get_by_label("Bahasa").select_option("en")

    page.select_option("#picker", "seir")
    expect(page.locator("#findings")).to_contain_text("no slips")
    page.select_option("#picker", label="small")
    saved(page)
    page.reload()
    expect(page.locator("#text")).to_have_value(broken)

    write(page, SMALL.replace("0.5", "0.01666"))
    expect(beside(10)).to_contain_text("divided by the population twice")
    expect(page.locator("#equations img")).to_be_visible()
    expect(page.locator("#equations")).to_contain_text("Transition probabilities")
    assert page.locator("#equations math").count() >= 3


def test_models_are_uploaded_as_they_were_saved(visit, tmp_path):
    page = visit()
    tab(page, "Model")
    upload(page, "Upload a model", "small.toml.txt", SMALL.replace("\n", "\r\n").encode("utf-16"))
    expect(page.locator("#text")).to_have_value(SMALL)
    upload(page, "Upload a model", "picture.toml", b"\x89PNG\0\0\1\2\3")
    expect(page.locator("#opening")).to_contain_text("not a text file")
    expect(page.locator("#text")).to_have_value(SMALL)

    pytest.importorskip("libsbml")
    em.save(em.load("seir"), tmp_path / "seir.xml")
    upload(page, "Upload a model", "seir.xml", (tmp_path / "seir.xml").read_bytes())
    expect(page.get_by_role("slider", name="sigma")).to_be_visible()
    expect(page.locator("#shelf-own option")).to_have_text(["seir", "small"])


@pytest.mark.parametrize(
    "reaching",
    [
        lambda value: SMALL.replace("0.5", value),
        lambda value: f"{SMALL}[scenarios.read]\nset = {{ beta = {value} }}\n",
        lambda value: f"{SMALL}[[events]]\nat = 1\nset = {{ beta = {value} }}\n",
    ],
    ids=["parameter", "scenario", "event"],
)
def test_a_typed_or_uploaded_model_cannot_read_a_file(visit, server_folder, reaching):
    (secret := server_folder / "secret.csv").write_text("time,beta\n0,0.424242\n")
    page = visit()
    write(page, reaching(f'{{ file = {json.dumps(str(secret))}, column = "beta" }}'))
    expect(page.locator("#findings [role=alert]")).to_contain_text("file")
    write(page, SMALL)
    expect(page.locator("#findings")).to_contain_text("no slips")
    upload(page, "Upload a model", "m.toml", reaching('{ file = "secret.csv", column = "beta" }').encode())
    expect(page.locator("#findings [role=alert]")).to_contain_text("file")
    assert "424242" not in page.content()


def test_the_downloads_are_what_the_command_and_the_python_give(visit, tmp_path, monkeypatch):
    page = open_small(visit)
    tab(page, "Simulate")
    enter(page, "Runs", 40)
    enter(page, "beta", "0,7")
    expect(page.locator("#simulation-command")).to_contain_text("--runs 40 ")
    expect(page.locator("#start .value").first).to_have_text("2.8")
    expect(page.locator("[data-pane=simulation]")).to_have_attribute("aria-busy", "false")
    for label, start in (("PNG", b"\x89PNG"), ("SVG", b"<?xml"), ("PDF", b"%PDF"), ("Excel", b"PK")):
        assert download(page, "simulation", label)[1].startswith(start)

    monkeypatch.chdir(tmp_path)
    name, model = download(page, "simulation", "Model file")
    Path(name).write_bytes(model)
    assert model.decode().splitlines() == SMALL.replace("0.5", "0.7").splitlines()
    report = download(page, "simulation", "Report")[1]

    assert main(shlex.split(lines(page, "simulation", "command"))[1:]) == 0
    tables, figures = re.compile(rb"<table.*?</table>", re.DOTALL), re.compile(rb"<img.*?>")
    assert figures.findall(Path("report.html").read_bytes()) == figures.findall(report) != []
    assert tables.findall(Path("report.html").read_bytes()) == tables.findall(report) != []
    Path("lines.py").write_text(lines(page, "simulation", "python"))
    paths = runpy.run_path("lines.py")["paths"]
    assert tables.findall(Path("report.html").read_bytes()) == tables.findall(report)
    assert download(page, "simulation", "Every run")[1] == as_downloaded(paths, tmp_path)


def test_a_spreadsheet_is_confirmed_fitted_and_forecast(visit, tmp_path, monkeypatch):
    truth = em.simulate(em.load("sir"), "ode", until=12)["infection"].values[0, 1:]
    rows = "".join(f"{day}/3/2021;{round(cases)}\r\n" for day, cases in enumerate(truth, 1))
    page = visit()
    tab(page, "Fit")
    upload(page, "Upload a spreadsheet", "laporan.csv", f"Tanggal;Kasus baru\r\n{rows}".encode("utf-8-sig"))
    expect(page.locator("#counts [role=alert]")).to_contain_text("Order in dates")
    expect(page.get_by_role("button", name="Yes, use")).to_have_count(0)
    press(page, "Order in dates: day, month, year")
    expect(page.locator("#counts")).to_contain_text("2021-03-12")
    expect(page.locator("#fit_form")).to_contain_text("confirm how they were read")
    press(page, "Yes, use these counts")

    expect(page.get_by_label("Date of time 0")).to_have_value("2021-02-28")
    page.get_by_role("checkbox", name="gamma").uncheck()
    page.get_by_label("Noise in the reports").select_option("poisson")
    page.get_by_label("Fit it as").select_option("ode")
    press(page, "Fit")
    expect(page.locator("#fit img")).to_be_visible()
    estimates = pd.read_csv(io.BytesIO(download(page, "fit", "Table (CSV)")[1]), index_col=0)
    # The counts are the ODE's own, rounded, and 0.3 made them.
    assert estimates.loc["beta"].iloc[0] == pytest.approx(0.3, abs=0.005)

    enter(page, "How far ahead", 5)
    press(page, "Forecast")
    expect(page.locator("#forecast")).to_contain_text("2021-03-17")
    forecast = download(page, "forecast", "Table (CSV)")[1]
    monkeypatch.chdir(tmp_path)
    for label in ("Model file", "Data file"):
        name, content = download(page, "fit", label)
        Path(name).write_bytes(content)
    Path("lines.py").write_text(lines(page, "forecast", "python"))
    assert as_downloaded(runpy.run_path("lines.py")["forecast"], tmp_path) == forecast

    expect(page.locator("#panel-fit")).not_to_contain_text("have changed since")
    page.locator("[name='value:gamma']").fill("0.2")
    expect(page.locator("#fit")).to_contain_text("have changed since")
    page.get_by_label("Language").select_option("id")
    expect(page.locator("#forecast .blocks")).to_have_attribute("lang", "id")
    expect(page.get_by_label("Urutan tanggal")).to_have_value("dmy")


def test_vaccination_scenarios_are_compared(visit, tmp_path):
    page = open_small(visit)
    tab(page, "Compare")
    enter(page, "Runs", 200)
    second, third = (page.get_by_role("group", name=f"Scenario {letter}") for letter in "BC")
    second.get_by_label("What is done").select_option("doses")
    second.get_by_label("Doses each time").fill("2")
    second.get_by_label("Starting at").fill("97")
    third.get_by_label("What is done").select_option("value")
    third.get_by_label("New value").fill("half")
    press(page, "Compare")
    expect(page.locator("#comparison_attempt [role=alert]")).to_contain_text("New value (scenario C)")
    third.get_by_label("New value").fill("0.5")
    press(page, "Compare")
    expect(page.locator("#comparison img")).to_be_visible()

    found = download(page, "comparison", "Table (CSV)")[1]
    scenarios = {
        "A": {"events": [{"at": 3, "move": "S -> R : 0.3 * S"}]},
        "B": {"events": [{"at": [97, 98, 99], "move": "S -> R : 2"}]},
        "C": {"beta": 0.5},
    }
    meant = em.compare(em.Model.from_toml(SMALL), scenarios, runs=200, seed=1)
    assert found == as_downloaded(meant, tmp_path)
    assert meant["averted"]["A"] > 0 == meant["averted"]["C"]
    expect(page.locator("#comparison table").first).to_contain_text("at 97, 98, 99: move S -> R : 2")

    expect(page.locator("#comparison")).not_to_contain_text("have changed since")
    second.get_by_label("Doses each time").fill("5")
    expect(page.locator("#comparison")).to_contain_text("have changed since")
    write(page, SMALL + "oops")
    expect(page.locator("#scenario_form form")).to_have_count(0)
    write(page, SMALL)
    tab(page, "Compare")
    expect(second.get_by_label("Doses each time")).to_have_value("5")


def test_the_quick_audits_can_be_read(visit):
    page = visit()
    tab(page, "Audits")
    for author in ("Hajriyanto", "Sulistyono", "Indriyani", "Hayati"):
        page.get_by_role("radio", name=author).check()
        expect(page.locator("#audit .blocks").first).to_contain_text(author)
    expect(page.locator("#audit .card")).to_have_count(len(em.reproduce("reed-frost").claims))
    assert "reed-frost.html" in zipfile.ZipFile(io.BytesIO(download(page, "audit", "ZIP")[1])).namelist()
    press(page, "Explore this model with sliders")
    expect(page.locator("#simulation-command")).to_contain_text("reed-frost --method binomial")
    page.reload()
    tab(page, "Audits")
    expect(page.get_by_role("radio", name="Hayati")).to_be_checked()


def test_long_work_shows_progress_holds_up_no_other_tab_and_can_be_cancelled(visit):
    busy, other = visit(), visit()
    # Hours of work, so that it cannot end first.
    write(busy, SMALL.replace("S = 28", "S = 500_000_000").replace("until = 100", "until = 400\nevery = 400"))
    expect(busy.get_by_role("textbox", name="Runs")).to_have_value("10")
    enter(busy, "Runs", 2000)
    tab(busy, "Simulate")
    working = busy.locator("[data-pane=simulation] .working")
    expect(working.get_by_role("progressbar", name="Simulating")).to_be_visible()

    other.select_option("#picker", "sir")
    expect(other.get_by_role("textbox", name="beta")).to_have_value("0.3")
    enter(other, "beta", 0.5)
    expect(other.locator("#simulation-command")).to_contain_text("beta=0.5 ")
    working.get_by_role("button", name="Cancel").click()
    expect(busy.locator("#simulation")).to_contain_text("Cancelled")
    busy.locator("[name='value:S']").fill("20")
    expect(busy.locator("#simulation img")).to_be_visible()


def test_past_a_limit_it_refuses_and_goes_on(visit):
    page = visit()
    alert = page.locator("#simulation [role=alert]")
    enter(page, "Runs", limits.RUNS + 1)
    expect(alert).to_contain_text("limit of 100,000")
    enter(page, "Runs", limits.RUNS)
    expect(alert).to_contain_text("39,603 runs would fit")
    tab(page, "Fit")
    upload(page, "Upload a spreadsheet", "big.csv", bytes(limits.UPLOAD_MB * 10**6 + 1))
    expect(page.get_by_role("alert")).to_contain_text("10 MB")
    page.locator("#text").evaluate(
        "(text, long) => { text.value = long; text.dispatchEvent(new Event('input')); }",
        "# " + "x" * limits.MODEL_CHARACTERS,
    )
    expect(page.locator("#controls")).to_contain_text("200,000 characters")


def test_names_and_cells_stay_text(visit):
    formula = "=HYPERLINK(1)"
    page = visit()
    write(
        page,
        f'description = "{HOSTILE}"\n'
        + SMALL.replace("small", HOSTILE + "$\\\\input{x}$").replace("0.5", f"0.5 # {HOSTILE}")
        + f'[groups]\nplace = ["{HOSTILE}", "{formula}"]\n[scenarios."{formula}"]\nset = {{ beta = 0.1 }}\n',
    )
    expect(page.locator("#controls .lead")).to_have_text(HOSTILE)
    expect(page.locator("#equations img")).to_be_visible()
    assert b"\\input{" not in download(page, "equations", "LaTeX")[1]
    tab(page, "Simulate")
    enter(page, "Runs", 25)
    expect(page.locator("#simulation-command")).to_contain_text("--runs 25 ")
    for label in ("Report", "SVG"):
        assert b"<img src=x" not in download(page, "simulation", label)[1]
    assert f",{formula}".encode() not in download(page, "simulation", "Every run")[1]

    tab(page, "Compare")
    page.get_by_role("group", name="Scenario A").get_by_label("Name").fill(HOSTILE)
    press(page, "Compare")
    expect(page.locator("#comparison table").first).to_contain_text(HOSTILE)
    book = openpyxl.load_workbook(io.BytesIO(download(page, "comparison", "Excel")[1]))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells if cell.value == formula} == {"s"}

    tab(page, "Fit")
    upload(page, "Upload a spreadsheet", f"{HOSTILE}.csv", f"day,{HOSTILE}\n1,2\n2,3\n".encode())
    press(page, "Yes, use these counts")
    expect(page.locator("#fit_form").get_by_role("combobox", name="Column")).to_have_value(HOSTILE)
    assert page.locator("img[src=x]").count() == 0


def test_every_control_has_a_name_and_the_tabs_work_by_keyboard(visit):
    page = open_small(visit)
    page.get_by_role("tab", name="Model").focus()
    others = ("Formulas", "From a spreadsheet", "Fit and forecast", "Compare", "Audits", "Simulate")
    for name in (*others, "Model"):
        page.keyboard.press("ArrowRight")
        expect(page.get_by_role("tab", name=name, selected=True)).to_be_focused()
        expect(page.get_by_role("tabpanel", name=name)).to_be_visible()
    tab(page, "Fit")
    page.get_by_role("button", name="Try the example").press("Enter")
    page.get_by_role("button", name="Yes, use").press("Enter")
    expect(page.get_by_label("Fit it as")).to_be_visible()
    unnamed = """[...document
        .querySelectorAll("input:not([type=hidden]), select, textarea, button, progress")]
        .filter((control) => !(control.labels.length || control.hasAttribute("aria-labelledby")
            || control.matches("button") && control.textContent.trim()))
        .map((control) => control.outerHTML)"""
    assert page.evaluate(unnamed) == []
    assert page.locator("img:not([alt])").count() == 0


def test_a_phone_in_indonesian(visit):
    page = visit(viewport={"width": 360, "height": 740}, locale="id-ID")
    expect(page.locator("#simulation img")).to_be_in_viewport()
    expect(headlines(page, "start")).to_have_text(["3", "99,9983%"])
    press(page, "Metode, penggeser, dan pengaturan")
    expect(page.get_by_role("slider", name="kontak menular")).to_be_visible()
    shown = {"Simulasi": "#ending img", "Model": "#diagram img", "Estimasi": "#fit_form p"}
    for name, last in (shown | {"Bandingkan": "#scenario_form form", "Audit": "#audit .card"}).items():
        tab(page, name)
        expect(page.locator(last).first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, name
        prose = page.locator("body").inner_text()
        for listing in page.locator("pre:visible").all_inner_texts():
            prose = prose.replace(listing, "")
        assert not re.findall(r".*\b(?:the|and|of|with|is)\b.*", prose)
