"""A model made without TOML, and its mathematics, through the page."""

import io
import re
import zipfile

from app_steps import HOSTILE, download, expect, headlines, press, saved, tab
from printed_systems import COVID

import epimarkov as em


def cell(page, label):
    return page.locator("#tables").get_by_label(re.compile(rf"^\s*{re.escape(label)}"))


def put(page, label, entry):
    cell(page, label).fill(str(entry))
    cell(page, label).blur()


def test_an_seiqr_is_built_in_the_tables(visit):
    page = visit()
    tab(page, "Model")
    expect(cell(page, "Rate (recovery)")).to_have_value("gamma * I")
    press(page, "New model")
    expect(cell(page, "Name of the model")).to_have_value("My model")
    for name, count in {"S": 990, "E": 0, "I": 10, "Q": 0, "R": 0}.items():
        cell(page, "Name (new compartment)").fill(name)
        page.keyboard.press("Tab")
        expect(cell(page, f"At the start ({name})")).to_be_focused()
        put(page, f"At the start ({name})", count)
    for source, target, rate, name, parameter, value in [
        ("S", "E", "βSI/N", "infection", "beta", "0,6"),
        ("E", "I", "sigma * E", "onset", "sigma", "1/5"),
        ("I", "Q", "κI", "quarantine", "kappa", "0.2"),
        ("I", "R", "gamma I", "recovery", "gamma", "0.1"),
        ("Q", "R", "γQ", "recovery_2", None, None),
    ]:
        cell(page, "From (new transition)").select_option(source)
        cell(page, "To (new transition)").select_option(target)
        put(page, "Rate (new transition)", rate)
        if parameter:
            press(page, f"Add {parameter} as a parameter")
            put(page, f"Value ({parameter})", value)
        expect(cell(page, f"Rate ({name})")).to_have_value(re.compile(r" \* "))
    expect(page.locator("#diagram img")).to_have_attribute("alt", re.compile("recovery_2"))
    expect(cell(page, "Infected (E)")).to_be_checked()

    put(page, "Rate (onset)", "sigma * (E")
    expect(cell(page, "Rate (onset)")).to_have_attribute("aria-invalid", "true")
    expect(page.locator("#diagram img")).to_have_count(0)
    expect(page.get_by_role("alert")).to_have_count(1)
    put(page, "Name (Q)", "R")
    saved(page)
    page.reload()
    expect(cell(page, "Rate (onset)")).to_have_value("sigma * (E")
    expect(cell(page, "Name (Q)")).to_have_attribute("aria-invalid", "true")
    put(page, "Rate (onset)", "σE")
    put(page, "Name (Q)", "K")
    put(page, "Meaning (kappa)", HOSTILE)
    press(page, "Remove quarantine")
    press(page, "Bring it back")
    expect(cell(page, "To (quarantine)")).to_have_value("K")

    press(page, "Text")
    expect(page.locator("#text")).to_have_value(re.compile("I -> K"))
    assert f"kappa = 0.2  # {HOSTILE}" in page.locator("#text").input_value()
    assert em.Model.from_toml(page.locator("#text").input_value()).transitions == {
        "infection": "S -> E : beta * S * I / N",
        "onset": "E -> I : sigma * E",
        "quarantine": "I -> K : kappa * I",
        "recovery": "I -> R : gamma * I",
        "recovery_2": "K -> R : gamma * K",
    }
    tab(page, "Simulate")
    expect(headlines(page, "start").first).to_have_text("2")


def test_from_a_papers_equations_to_formulas_and_word_in_indonesian(visit):
    page = visit(locale="id-ID")
    tab(page, "Model")
    press(page, "Model baru")
    expect(cell(page, "Nama model")).to_have_value("Model saya")
    press(page, "Tempel persamaan")
    page.locator("#pasted").fill(COVID)
    asked = page.locator("#proposal")
    asked.locator("[name='answer:inflow']").select_option("balance")
    asked.get_by_label("Kelahiran mengimbangi kematian").select_option("replace")
    expect(asked.get_by_role("row", name="death_V")).to_have_text(re.compile(r"V\s*S\s*mu \* V"))
    press(page, "Buat model ini")
    expect(page.locator("#making")).to_contain_text("belum diisi")
    values = {"S": "920", "I": "50", "R": "30", "V": "0", "beta": "0,25", "gamma": "1/14", "nu": "0,002"}
    for name, entry in (values | {"tau": "1/365", "eta": "1/270", "mu": "1/(70*365)"}).items():
        asked.get_by_label(name, exact=True).fill(entry)
    press(page, "Buat model ini")
    expect(cell(page, "Nilai (beta)")).to_have_value("0,25")
    expect(page.locator("#shelf-own option")).to_have_text(["SIRV", "Model saya"])
    press(page, "Jadikan tabel")
    expect(cell(page, "Laju (vaccination)")).to_have_value("nu * S")
    put(page, "Nilai (beta)", "0,3")

    mu, tau = 1 / (70 * 365), 1 / 365
    r0 = 0.3 / (1 / 14 + mu) * (mu + tau) / (mu + tau + 0.002)
    tab(page, "Rumus")
    expect(page.locator("#derivation")).to_contain_text(f"{r0:.5f}".replace(".", ","))
    press(page, "Diagram bifurkasi")
    expect(page.locator("#bifurcation img")).to_be_visible()
    expect(page.locator("#bifurcation_form").get_by_label("Parameter").first).to_have_value("beta")
    expect(page.locator("#bifurcation table")).to_contain_text(f"{0.3 / r0:.5f}".replace(".", ",")[:-1])

    name, content = download(page, "paper_form", "Unduh sebagai Word")
    document = zipfile.ZipFile(io.BytesIO(content)).read("word/document.xml").decode()
    assert name == "SIRV.docx"
    assert "<m:oMath" in document
    assert re.search("Model stokastik SIRV.*2,44", re.sub("<[^>]*>", "", document), re.DOTALL)
    expect(page.locator("#paper")).to_contain_text("SIRV.docx")
