"""The route from a spreadsheet, questions about the data, and the form of a fit."""

import io
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

pytest.importorskip("shiny", reason="the app needs the extra `app`")

from app_steps import download, enter, expect, headlines, lines, press, saved, tab, upload

import epimarkov as em
from epimarkov._language.words import chapter
from epimarkov._web import questions
from epimarkov._web.choices import Choices, with_entries
from epimarkov._web.markup import bundled_texts, part
from epimarkov._web.outline import outline_of
from epimarkov._web.project import project_of
from epimarkov._web.tabs.fit import suggestions
from epimarkov._web.tasks.additions import Additions
from epimarkov._web.tasks.briefing import Briefing, Policies
from epimarkov._web.tasks.counts import Counts, Survey, survey_of
from epimarkov._web.tasks.fitting import Fit
from epimarkov._web.uploads import Upload

JAKARTA = (
    Path(__file__).parents[3] / "shared/data/jakarta/raw/Daily Update Data Agregat Covid-19 Jakarta.xlsx"
)
ASKED = {"column": "kasus", "population": "500000", "latent": "3", "infectious": "4", "ahead": "14"}
SIR = bundled_texts()["sir"]


def counts_of(text, **answers):
    return Counts(Upload("kasus.csv", text.encode()), answers)


def offered_by(task, form="reading"):
    with pytest.raises(em.SettingError) as caught:
        task.compute(None)
    answers = questions.answers_to(caught.value, form)
    assert part("data.question", "id", caught.value, answers, form).count("<button") == len(answers)
    return {(each.form, each.field, each.entry) for each in answers}


def test_every_option_of_the_reader_has_a_control():
    page = part("data.reading", "id", Survey(["a", "b"]))
    assert set(re.findall(r' name="(\w+)"', page)) == em.read_counts.__kwdefaults__.keys() - {"quiet"}
    assert all("label" in chapter("terms")[name] for name in questions.OF_READING if name != "start")


@pytest.mark.parametrize(
    ("text", "given", "field", "entry", "last_row"),
    [
        ("tanggal,kasus\n1/3/2021,5\n2/3/2021,7\n", {}, "dates", "dmy", ["2021-03-02", 7]),
        ("tanggal,kasus\n1/3/2021,5\n2/3/2021,7\n", {}, "dates", "mdy", ["2021-02-03", 7]),
        ("tahun,minggu,kasus\n2025,1,5\n2025,2,7\n", {}, "weeks", "mmwr", ["2025-01-05", 7]),
        ("date,kasus\n2021-03-01,5\n2021-03-02,-7\n", {"columns": "kasus"}, "invalid", "missing", None),
        ("onset date,report date,n\n2021-03-01,2021-03-04,5\n", {}, "time", "report date", ["2021-03-04", 5]),
        ("date\n2021-03-01\n2021-03-02\n", {}, "line_list", "on", ["2021-03-02", 1]),
        ("bulan,Dirawat\n1,9\n2,9\n", {"year": "2021", "per": "year"}, "prevalence", "False", None),
    ],
)
def test_a_button_answers_the_readers_question(text, given, field, entry, last_row):
    assert ("reading", field, entry) in offered_by(counts_of(text, **given))
    table = counts_of(text, **given, **{field: entry}).compute(None)
    if last_row:
        assert [str(table["date"].iloc[-1].date()), table.iloc[-1, -1]] == last_row


def test_the_year_in_a_message_is_no_answer():
    assert offered_by(counts_of("bulan,kasus\nJanuari,5\nFebruari,7\n")) == {("reading", "year", None)}


def test_places_are_offered_whatever_is_chosen():
    rows = (
        f"{day},{place},Jabar,{day * n}\n" for day in (1, 2, 3) for n, place in enumerate(("B", "A", ""), 1)
    )
    counts = counts_of("day,place,same,kasus\n" + "".join(rows), **{"where:place": "∅", "start": "2"})
    assert survey_of(counts.whole(), None) == Survey([], ["kasus"], {"place": ["A", "B", "∅"]}, (1, 3))
    assert list(counts.compute(None)["kasus"]) == [6, 9]
    assert offered_by(Briefing(counts.whole(), ASKED)) == {("reading", "where", None)}


def test_a_running_total_is_asked_about_and_only_that_column_is_turned():
    text = "day,Total cases,new\n" + "".join(f"{day},{day * day},{day % 3}\n" for day in range(1, 13))
    form = {"column": "Total cases", "counted": "infection", "share": "1", "law": "poisson"}
    for task in (Fit(Choices(SIR, {}), counts_of(text), form), Briefing(counts_of(text), ASKED | form)):
        assert offered_by(task) == {("reading", "cumulative", "True"), ("reading", "cumulative", "False")}
    for entry in ("Total cases", "seeming"):
        counts = counts_of(text, cumulative=entry)
        assert list(counts.compute(None).iloc[2]) == [3, 5, 0]
        assert counts.read(["new"])["new"][2] == 0


def test_uneven_rows_are_settled_in_the_form():
    counts = counts_of("day,kasus\n1,3\n2,4\n4.5,12\n7,20\n8,10\n")
    form = {"column": "kasus", "counted": "infection", "share": "1", "law": "poisson", "method": "ode"}
    form |= {"estimate:beta": "on", "low:beta": "0.1", "high:beta": "1"}
    assert ("fit", "interval", "since") in offered_by(Fit(Choices(SIR, {}), counts, form), "fit")
    fit = Fit(Choices(SIR, {}), counts, form | {"interval": "since"}).compute(None)
    assert fit.estimates["estimate"]["beta"] == pytest.approx(0.3, abs=0.05)


@pytest.mark.parametrize(
    ("counts", "groups", "susceptible", "immune"),
    [
        ({"S": 890, "I": 10, "R": 100}, {}, 297, 693),
        ({"S": "1000 - I - R", "I": 10, "R": 100}, {}, 297, 693),
        ({"S": 890, "I": 10, "R": "1000 - S - I"}, {}, 297, 693),
        ({"S": [100, 200], "I": 1, "R": 0}, {"age": ["a", "b"]}, [30, 60], [70, 140]),
        ({"S": 990, "I": 10}, {}, 297, 693),
    ],
)
def test_the_susceptible_share_keeps_everyone(counts, groups, susceptible, immune):
    moves = {"infection": "S -> I : S * I / N", "recovery": f"I -> {'R' if 'R' in counts else 'S'} : I"}
    model = em.Model(compartments=counts, transitions=moves, **({"groups": groups} if groups else {}))
    found = em.Model(**Additions(model, {"susceptible": "0,3"}).keys).compartments
    np.testing.assert_array_equal([found["S"], found.get("R", found.get("Immune"))], [susceptible, immune])


def test_what_the_form_adds_takes_no_name_of_the_users():
    model = em.Model(
        compartments={"I": 9},
        groups={"region": ["a", "b"]},
        parameters={"dispersion": 1, "reported": 2},
        transitions={"r": "I -> : dispersion * reported * I"},
    )
    added = Additions(model, {"column": "ill", "counted": "I", "unknown:share": "on", "law": "negbin"})
    assert added.keys["observe"] == {"ill": "negbin(reported_ * sum(I), dispersion_)"}
    assert list(added.bounds) == ["reported_", "dispersion_"]


def test_weekly_reports_give_back_both_shares():
    project = with_entries(project_of(SIR), {"value:S": "100000", "value:I": "50", "value:beta": "0.6"})
    truth = Choices.of(project).model().with_values(S=40_000, R=60_000)
    weeks = em.simulate(truth, "ode", until=140, every=7)["infection"].values[0, 1:]
    counts = counts_of("minggu ke,kasus\n" + "".join(f"{k},{round(n / 5)}\n" for k, n in enumerate(weeks, 1)))
    form = {"column": "kasus", "counted": "infection", "law": "poisson", "method": "lna"}
    task = Fit(Choices.of(project), counts, form | {"unknown:share": "on", "unknown:susceptible": "on"})
    fit = task.compute(None)
    assert fit.estimates["estimate"].to_dict() == pytest.approx(
        {"reported": 0.2, "susceptible": 0.4}, rel=0.02
    )
    adopted = {name: int(task.facts(fit).estimates[f"value:{name}"]) for name in "SR"}
    assert adopted == pytest.approx({"S": 40_000, "R": 60_000}, rel=0.02)


def test_the_first_cases_come_from_weekly_rows_under_a_fast_model():
    counts = counts_of("minggu,kasus\n2,21\n3,35\n4,49\n5,63\n6,50\n7,31\n")
    form = {"column": "kasus", "counted": "infection", "share": "1", "law": "poisson", "method": "lna"}
    form |= {"estimate:I": "on", "estimate:beta": "on", "low:beta": "0.01", "high:beta": "1"}
    assert 1 < Fit(Choices(SIR, {}), counts, form).compute(None).estimates["estimate"]["I"] < 50


@pytest.mark.skipif(not JAKARTA.exists(), reason="needs the reference data in ../shared")
def test_the_form_for_jakarta_follows_the_side_panel_and_the_headings():
    project = with_entries(project_of(bundled_texts()["seir"]), {"value:S": "10600000"})
    outline = outline_of(project.text, project.written, None)
    counts = Counts(Upload(JAKARTA.name, JAKARTA.read_bytes()), {})
    table = counts.facts(counts.compute(None))
    assert table.cases is None
    assert table.headings[:2] == ["Positif Harian (Indonesia)", "Positif Harian (Jakarta)"]
    assert suggestions(outline, table, project) == ("lna", "infection")
    assert suggestions(outline, table, project.with_typed("fit", {"column": "Dirawat (Jakarta)"}))[1] == "I"
    rows = {row.name: row for row in outline.estimable}
    assert rows["S"].bounds[1] > 10_600_000
    assert [name for name in rows if rows[name].ticked] == ["beta", "gamma", "I"]


@pytest.mark.parametrize(
    ("form", "words"),
    [({}, "at least one"), ({"contacts:A": "120"}, "-100 to 100"), ({"protected:B": "-1"}, " 0 to 100")],
)
def test_a_policy_that_cannot_be_meant_is_refused(form, words):
    with pytest.raises(em.SettingError, match=words):
        Policies(None, form | {"ahead": "28"}).compute(None)


def test_an_analyst_goes_from_a_spreadsheet_to_a_policy(visit, tmp_path):
    days = pd.date_range("2021-03-01", periods=28)
    cases = np.random.default_rng(1).poisson(100 * 1.04 ** np.arange(28))
    cases[-3:] = 0
    rows = [
        f"{d:%d/%m/%Y};{at};{n // k}\n"
        for d, n in zip(days, cases, strict=True)
        for at, k in (("Bogor", 1), ("Depok", 3))
    ]
    file = "Tanggal;Kota;kasus\n" + "".join(rows)
    page = visit(locale="id-ID", viewport={"width": 375, "height": 740})
    tab(page, "Dari data kasus")
    upload(page, "Unggah lembar kerja", "laporan.csv", file.encode())
    expect(page.locator("#reading_form")).to_contain_text("mencakup")
    page.get_by_role("combobox", name="Kota").select_option("Bogor")
    enter(page, "Tanggal pertama", "2 Maret 2021")
    expect(page.locator("#counts")).to_contain_text("2021-03-06")
    press(page, "Ya, pakai data ini")

    for label, entry in (("Jumlah penduduk", "1.100.000"), ("sampai menular", "2,5"), ("Lama menular", "4")):
        enter(page, label, entry)
    press(page, "Tampilkan Rt dan ramalan")
    expect(page.locator("#briefing_attempt [role=alert]")).to_contain_text("belum diisi")
    page.get_by_role("button", name="Tanggal terakhir:").click()
    (tmp_path / "laporan.csv").write_text(file)
    data = em.read_counts(tmp_path / "laporan.csv", region="Bogor", start=days[1], end=days[-4], quiet=True)
    rt = em.rt(data, f"gamma(mean=6.5, sd={np.hypot(2.5, 4)})")["mean"].iloc[-1]
    expect(headlines(page, "briefing").first).to_have_text("naik")
    expect(page.locator("#briefing")).to_contain_text(f"Rt {rt:.2f}".replace(".", ","))
    assert "--lang id" in lines(page, "briefing", "command")
    last = download(page, "briefing", "CSV")[1].decode().split()[-1].split(";")
    assert last == page.locator("#briefing tr", has_text="2021-04-08").inner_text().replace(".", "").split()
    # The cases were drawn with this mean.
    assert int(last[2]) < 100 * 1.04**38 < int(last[-1])

    page.locator("#policy_form [name=ahead]").fill("10")
    page.locator("[name='protected:A']").fill("50")
    press(page, "Coba kebijakan ini")
    book = openpyxl.load_workbook(io.BytesIO(download(page, "policies", "Excel")[1]))
    _, unchanged, policy = book.worksheets[0].values
    shown = page.locator("#policies tbody tr").last.inner_text().replace(".", "").split()
    assert shown == list(map(str, policy))
    # Contacts fall by 20%, and half of the rest find someone protected.
    assert policy[:2] == ("A", 40)
    assert 0 < policy[6] < policy[5] == pytest.approx(unchanged[2] - policy[2], rel=0.1)
    assert page.evaluate("document.documentElement.scrollWidth") <= 375

    saved(page)
    page.reload()
    expect(page.locator("#policies img").first).to_be_visible()
    press(page, "Buka modelnya sebagai proyek baru")
    expect(page.locator("#text")).to_have_value(re.compile("N = 1100000"))
    page.locator("#picker").select_option(label="laporan")
    expect(page.locator("#text")).to_have_value(SIR)
    tab(page, "Dari data kasus")
    enter(page, "Jumlah penduduk", "900.000")
    for pane in ("briefing", "policies"):
        expect(page.locator(f"#{pane}").get_by_role("button", name="Word")).to_be_disabled()
