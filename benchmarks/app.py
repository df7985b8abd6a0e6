"""How quickly the web app follows a slider: python benchmarks/app.py

In headless Chromium, from a key press on the slider for beta until the new figure of 1,000 SIR runs is
decoded. That includes the page's wait for further presses. The peer is the library doing the same runs and
figure in this process, with no app around it.
"""

import io
import os
import shutil
import statistics
import subprocess
import sys
import tempfile

from harness import best_seconds
from playwright.sync_api import Page, sync_playwright

import epimarkov as em

TARGET_SECONDS, MOVES = 0.5, 20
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


def main() -> None:
    (alone,) = best_seconds(library_alone)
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
        finally:
            server.terminate()


if __name__ == "__main__":
    main()
