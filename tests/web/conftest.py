import contextlib
import os
import shutil
import signal
import subprocess
import sys

import pytest


@contextlib.contextmanager
def running_app(folder, *flags):
    """`epimarkov app`, and its address."""
    command = [sys.executable, "-m", "epimarkov", "app", "--no-browser", *(flags or ("--port", "0"))]
    with (folder / "server.log").open("w") as log:
        server = subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=log, text=True)
    with server:
        try:
            yield server, server.stdout.readline().split()[-1]
        finally:
            server.send_signal(signal.SIGTERM if os.name == "nt" else signal.SIGINT)
            server.wait(20)


@pytest.fixture(scope="session")
def start_app():
    pytest.importorskip("shiny", reason="the app needs the extra `app`")
    return running_app


@pytest.fixture(scope="session")
def server_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("server")


@pytest.fixture(scope="session")
def address(start_app, server_folder):
    with start_app(server_folder) as (_, found):
        yield found
    assert "Traceback" not in (server_folder / "server.log").read_text()


@pytest.fixture(scope="module")
def browser():
    """Playwright holds the thread's event loop while it is open, so it is not kept for the session."""
    program = os.environ.get("EPIMARKOV_CHROMIUM") or shutil.which("chromium")
    if program is None:
        pytest.skip("no chromium on the PATH; EPIMARKOV_CHROMIUM can name any Chrome or Edge")
    from playwright.sync_api import expect, sync_playwright

    # The first use of a method compiles it, perhaps while other tests share the cores.
    expect.set_options(timeout=120_000)
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        yield playwright.chromium.launch(executable_path=program, args=quiet)


@pytest.fixture
def visit(browser, address):
    """Opens a tab. Each test also fails on a script's error, a dialog, or a request to anywhere else."""
    contexts, complaints = [], []

    def open_tab(at=address, **options):
        contexts.append(browser.new_context(**{"viewport": {"width": 1366, "height": 800}} | options))
        page, ours = contexts[-1].new_page(), (at, "data:", "blob:")
        page.set_default_timeout(120_000)
        page.on("pageerror", complaints.append)
        page.on("dialog", complaints.append)
        page.on("console", lambda line: line.type == "error" and complaints.append(line.text))
        page.on("request", lambda request: request.url.startswith(ours) or complaints.append(request.url))
        page.goto(at)
        return page

    yield open_tab
    for context in contexts:
        context.close()
    assert not complaints
