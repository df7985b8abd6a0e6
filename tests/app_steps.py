"""What a visitor does on the app's page, for the tests in web/."""

from pathlib import Path

import pytest

import epimarkov as em

expect = pytest.importorskip("playwright.sync_api").expect

SMALL = """name = "small"
[compartments]
S = 28
I = 2
R = 0
[parameters]
beta = 0.5
gamma = 0.25
[transitions]
infection = "S -> I : beta * S * I / N"
recovery = "I -> R : gamma * I"
[run]
until = 100
"""
HOSTILE = "<img src=x onerror=alert(1)>"


def tab(page, name):
    page.get_by_role("tab", name=name).click()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def enter(page, label, value):
    field = page.get_by_role("textbox", name=label)
    field.fill(str(value))
    field.blur()


def write(page, text):
    tab(page, "Model")
    page.locator(".views [data-view=text]").click()
    page.get_by_label("The model's text").fill(text)


def open_small(visit, **options):
    page = visit(**options)
    write(page, SMALL)
    expect(page.get_by_role("textbox", name="beta")).to_have_value("0.5")
    return page


def upload(page, label, name, content):
    page.get_by_label(label).set_input_files({"name": name, "mimeType": "text/plain", "buffer": content})


def download(page, pane, label):
    with page.expect_download() as started:
        page.locator(f"#{pane}").get_by_role("button", name=label).click()
    return started.value.suggested_filename, Path(started.value.path()).read_bytes()


def as_downloaded(result, folder):
    """The CSV file that the page should give for this result."""
    em.save(result, folder / "meant.csv", lang="en")
    return (folder / "meant.csv").read_bytes()


def lines(page, pane, kind):
    return page.locator(f"#{pane}-{kind}").text_content()


def headlines(page, pane):
    return page.locator(f"#{pane} .headline .value")


def value(page, name):
    return page.locator(f"[name='value:{name}']")


def saved(page):
    """Wait until all that was done on the page is on disk."""
    page.evaluate("""async () => {
        const link = await import("/static/link.js");
        const number = link.act("refresh");
        await new Promise((done) => link.hear("project", ({ seen }) => seen >= number && done()));
    }""")
    expect(page.locator("body")).to_have_attribute("data-saved", "true")


def fit_the_example(page):
    tab(page, "Fit")
    press(page, "Try the example")
    press(page, "Yes, use these counts")
    page.get_by_label("Fit it as").select_option("ode")
    press(page, "Fit")
    expect(page.locator("#fit table").first).to_contain_text("1.689")


def settled(page):
    """Wait until the server has taken in what was done, and nothing in view is at work."""
    # One piece of work may start the next.
    for _ in range(2):
        saved(page)
        expect(page.locator(".pane[aria-busy=true]:visible")).to_have_count(0)
