"""The page in each language: what is typed, what is shown, and what is downloaded."""

import csv
import io
import re
from pathlib import Path

import openpyxl
import pytest
from app_steps import SMALL, expect, open_small, settled, value, write
from english import READABLE, english_in

import epimarkov as em

NAMES = SMALL + "school in_bed projects"
# Anything that is cut off at the side, or makes the whole page scroll, and does not say so.
CUT = """() => [document.documentElement, ...document.querySelectorAll("main .blocks *, dialog *")]
    .filter((box) => box === document.documentElement || getComputedStyle(box).overflowX === "auto")
    .filter((box) => box.scrollWidth > box.clientWidth + 2 && !box.dataset.scrolls)
    .map((box) => box.outerHTML.slice(0, 200))"""


def go(page, name):
    page.click(f"#tab-{name}")
    settled(page)


def submit(page, form):
    page.click(f"form[data-input={form}] [type=submit]")
    settled(page)


def fit_and_forecast(page):
    go(page, "fit")
    page.click("[data-act=example]")
    page.click("[data-act=confirm]")
    page.select_option("#fit_form [name=method]", "ode")
    submit(page, "fit")
    submit(page, "forecast")


def test_numbers_and_dates_follow_the_language_and_keep_their_values(visit):
    page = visit(locale="id-ID")
    until, text = page.locator("[name=until]"), page.locator("#text")
    expect(value(page, "gamma")).to_have_value("0,1")
    go(page, "compare")
    for field, typed in ((until, "1.095"), (value(page, "S"), "10.600.000"), (value(page, "beta"), "1,125")):
        field.fill(typed)
    expect(text).to_have_value(re.compile(r"S = 10_?600_?000\b.*beta = 1\.125\b.*until = 1095\b", re.DOTALL))
    percent, at = page.locator("[name='percent:A']"), page.locator("[name='at:A']")
    percent.fill("12,5")
    at.fill("2021-06-30")
    before = text.input_value()

    page.select_option("#language", "en")
    for field, shown in ((percent, "12.5"), (value(page, "beta"), "1.125"), (until, "1095")):
        expect(field).to_have_value(shown)
    page.select_option("#language", "id")
    settled(page)
    page.reload()
    expect(percent).to_have_value("12,5")
    expect(at).to_have_value("30/06/2021")
    expect(text).to_have_value(before)

    page.select_option("#controls [name=method]", "jump")
    expect(page.get_by_role("textbox", name="Sampai (kejadian)")).to_be_visible()


def test_one_typo_shows_once(visit):
    page = visit()
    write(page, SMALL.replace("gamma * I", "gama * I"))
    for name in ("model", "simulate", "formulas", "compare"):
        go(page, name)
        expect(page.locator("[role=alert]:visible")).to_have_count(1)


def test_every_tab_is_wholly_indonesian_and_fits_a_phone(visit, server_folder):
    page = visit(locale="id-ID", viewport={"width": 375, "height": 740})
    fit_and_forecast(page)
    page.click("#unfold")
    page.fill("[name=runs]", "20")
    go(page, "compare")
    submit(page, "comparison")
    for name in page.locator("[role=tab]").evaluate_all("tabs => tabs.map((tab) => tab.dataset.go)"):
        go(page, name)
        assert page.evaluate(CUT) == [], name
    # The audit cites its paper.
    names = f"{NAMES} {server_folder} continuous markov chain susceptible recovered"
    assert english_in(page.evaluate(READABLE), names) == []
    assert english_in("Galat: the file could not be opened")

    go(page, "simulate")
    for name, typed in (("until", "nanti 1"), ("runs", "-1"), ("seed", "0,5"), ("value:S", "1,500")):
        field = page.locator(f"[name='{name}']")
        before = field.input_value()
        field.fill(typed)
        settled(page)
        assert english_in(page.locator("[role=alert]:visible").inner_text()) == [], name
        field.fill(before)


def numbers_in(text, lang):
    """Each with half a unit of its last digit."""
    text = text.translate(str.maketrans(",.−", ".,-" if lang == "id" else ",.-"))
    text = re.sub(r"\d{4}-\d\d-\d\d|\S*[A-Za-z_]\d\S*|[\d.]+%", " ", text.replace(",", ""))
    found = re.findall(r"(-?\d+(?:\.(\d+))?)(?:e(-?\d+))?", text)
    return [
        (float(f"{n}e{e or 0}"), 0.5001 * 10.0 ** (int(e or 0) - len(decimals))) for n, decimals, e in found
    ]


def check_downloads(page, pane, lang):
    """The figures of the pane's headlines or main table are in each file; in tables, as numbers."""

    def file(what):
        with page.expect_download() as started:
            page.click(f"#{pane} [data-what='{what}']")
        return Path(started.value.path()).read_bytes()

    rows = list(csv.reader(io.StringIO(file("table.csv").decode("utf-8-sig")), delimiter=",;"[lang == "id"]))
    tables = page.locator(f"#{pane} table").filter(has=page.locator(f"th:text-is('{rows[0][1]}')"))
    cells = tables.first.locator("td.number") if tables.count() else page.locator(f"#{pane} .headline .value")
    screen = cells.all_text_contents()
    assert len(meant := numbers_in(" ".join(screen), lang)) >= 2

    book = openpyxl.load_workbook(io.BytesIO(file("table.xlsx")))
    in_book = [cell for row in book.worksheets[0].values for cell in row if isinstance(cell, int | float)]
    plain = rf"-?\d+({',' if lang == 'id' else '[.]'}\d+)?(e-\d+)?"
    in_csv = [float(cell.replace(",", ".")) for row in rows for cell in row if re.fullmatch(plain, cell)]
    for saved in (in_book, in_csv):
        assert [n for n, half in meant if not any(abs(n - each) <= half for each in saved)] == [], pane

    report, figure = file("report.html").decode(), file("figure.svg").decode()
    assert f'<html lang="{lang}"' in report
    assert [cell for cell in screen if cell not in report] == []
    if lang == "id":
        headings = [
            *book.sheetnames,
            *(cell.value or "" for sheet in book.worksheets[:-1] for cell in sheet[1]),
        ]
        assert english_in(" ".join([*headings, *re.findall(r">([^<]+)</text>", figure)]), NAMES) == [], pane
    return em.Model.from_toml(file("model.toml").decode())


@pytest.mark.parametrize("lang", ["en", "id"])
def test_every_download_is_what_the_screen_shows(visit, lang):
    page = open_small(visit)
    page.select_option("#language", lang)
    page.fill("[name=runs]", "30")
    value(page, "beta").fill("0,7" if lang == "id" else "0.7")
    go(page, "simulate")
    for pane in ("simulation", "ending"):
        assert check_downloads(page, pane, lang).parameters["beta"] == 0.7
    go(page, "compare")
    submit(page, "comparison")
    assert check_downloads(page, "comparison", lang).parameters["beta"] == 0.7
    fit_and_forecast(page)
    for pane in ("fit", "forecast"):
        assert check_downloads(page, pane, lang).parameters["beta"] == pytest.approx(1.689, abs=5e-4)
