"""How quickly the web app follows a slider, and forecasts a workbook: python benchmarks/app.py [jakarta]

In headless Chromium, from a key press on the slider for beta until the new figure of 1,000 SIR runs is
decoded. That includes the page's wait for further presses. The peer is the library doing the same runs and
figure in this process, with no app around it.

The Jakarta workbook, from ../shared/data, is timed from its upload until Rt, the forecast and its track
record are on the page, with the form filled at once. A first pass compiles.
"""

import io
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import best_seconds
from playwright.sync_api import Page, sync_playwright

import epimarkov as em

TARGET_SECONDS, MOVES = 0.5, 20
JAKARTA = (
    Path(__file__).parents[2] / "shared/data/jakarta/raw/Daily Update Data Agregat Covid-19 Jakarta.xlsx"
)
JAKARTA_SECONDS, PASSES = 15, 3
WATCH = """() => {
    window.updated = new Promise((resolve) => {
        document.addEventListener("keydown", ({ timeStamp }) => {
            const output = document.getElementById("simulation");
            const observer = new MutationObserver(async () => {
                observer.disconnect();
                await output.querySelector("img").decode();
                resolve((performance.now() - timeStamp) / 1000);
            });
            observer.observe(output, { childList: true });
        }, { once: true });
    });
}"""


def move(page: Page, *, at_rest: bool) -> float:
    if at_rest:
        page.locator("[data-pane=ending][aria-busy=false] img").wait_for(timeout=300_000)
    else:
        page.wait_for_timeout(300)
    page.evaluate(WATCH)
    page.get_by_role("slider", name="beta").press("ArrowRight")
    return page.evaluate("window.updated")


def library_alone() -> None:
    paths = em.simulate(em.load("sir"), runs=1000, seed=1, track=True)
    em.summarize(paths)
    em.plot(paths, style="both").savefig(io.BytesIO(), format="png", dpi=150)


def time_sliders(page: Page) -> None:
    (alone,) = best_seconds(library_alone)
    for _ in range(3):
        move(page, at_rest=True)
    cases = {"at rest": True, "while solving the last": False, "saving 9 MB at each move": True}
    for label, at_rest in cases.items():
        if "saving" in label:
            # The file is only read once its tab is in view.
            file = {"name": "large.csv", "mimeType": "text/csv", "buffer": b"day,cases\n" * 900_000}
            page.locator("[data-upload=data]").set_input_files(file)
            page.locator("#listing", has_text="large.csv").wait_for(state="attached")
        seconds = [move(page, at_rest=at_rest) for _ in range(MOVES)]
        median = statistics.median(seconds)
        print(
            f"A slider, {label}: median {median:.2f} s, slowest {max(seconds):.2f} s; "
            f"{median / alone:.1f} times the library alone ({alone:.2f} s). "
            f"Target {TARGET_SECONDS} s: {'met' if median < TARGET_SECONDS else 'MISSED'}"
        )


def upload_to_forecast(page: Page, name: str) -> float:
    file, began = (
        {"name": name, "mimeType": "text/plain", "buffer": JAKARTA.read_bytes()},
        time.perf_counter(),
    )
    page.locator("[data-upload=data]").set_input_files(file)
    page.locator("#listing", has_text=name).wait_for(state="attached")
    page.locator("#tab-cases").click()
    page.locator("[data-act=confirm]").click()
    form = page.locator("#briefing_form")
    form.locator("[name=column]").select_option("Positif Harian (Jakarta)")
    for field, entry in {"population": "10600000", "latent": "3", "infectious": "4"}.items():
        form.locator(f"[name={field}]").fill(entry)
    form.get_by_role("button").click()
    page.locator("#briefing [data-act=download]:enabled").first.wait_for()
    return time.perf_counter() - began


def time_jakarta(page: Page) -> None:
    if not JAKARTA.exists():
        raise SystemExit("The Jakarta workbook needs the folder ../shared/data.")
    page.set_default_timeout(600_000)
    page.locator("#picker").wait_for()
    # Under another name it is another file, so nothing is kept from the pass before.
    first, *seconds = (upload_to_forecast(page, f"jakarta-{k}.xlsx") for k in range(1 + PASSES))
    median = statistics.median(seconds)
    print(
        f"Jakarta, from upload to forecast: median {median:.1f} s, slowest {max(seconds):.1f} s, "
        f"first {first:.1f} s. Target {JAKARTA_SECONDS} s: {'met' if median < JAKARTA_SECONDS else 'MISSED'}"
    )


def main() -> None:
    command = [sys.executable, "-m", "epimarkov", "app", "--port", "0", "--no-browser"]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(
            command, stdout=subprocess.PIPE, text=True, env=os.environ | {"EPIMARKOV_DATA_DIR": folder}
        ) as server,
        sync_playwright() as driver,
    ):
        try:
            program = os.environ.get("EPIMARKOV_CHROMIUM") or shutil.which("chromium")
            page = driver.chromium.launch(executable_path=program).new_page()
            page.goto(server.stdout.readline().split()[-1])
            if "jakarta" not in sys.argv:
                time_sliders(page)
            time_jakarta(page)
        finally:
            server.terminate()


if __name__ == "__main__":
    main()
