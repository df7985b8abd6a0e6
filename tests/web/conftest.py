import contextlib
import os
import shutil
import signal
import subprocess
import sys

import pytest

# The first use of a method compiles it, perhaps while other tests share the cores.
PATIENCE = 1000 * int(os.environ.get("EPIMARKOV_PATIENCE", "120"))


@contextlib.contextmanager
def running_app(folder, *flags):
    """`epimarkov app`, and its address with the token. Its projects are kept under `folder`."""
    command = [sys.executable, "-m", "epimarkov", "app", "--no-browser", *(flags or ("--port", "0"))]
    environment = os.environ | {"EPIMARKOV_DATA_DIR": str(folder / "data")}
    with (folder / "server.log").open("a") as log:
        server = subprocess.Popen(
            command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=log, text=True
        )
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

    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        yield playwright.chromium.launch(executable_path=program, args=quiet)


@pytest.fixture
def visit(browser, address, server_folder):
    """Opens a browser of its own, with no project saved at first.

    Each test also fails on a script's error, a dialog that it did not expect, or a request to anywhere else.
    """
    contexts, complaints = [], []

    def open_tab(at=address, *, script=None, answers=(), **options):
        """`script` runs before the page's own. Each dialog takes the next of `answers`; None dismisses it."""

        def answer(dialog):
            if not answers:
                complaints.append(dialog.message)
            given = answers.pop(0) if answers else None
            dialog.dismiss() if given is None else dialog.accept(given)

        contexts.append(browser.new_context(**{"viewport": {"width": 1366, "height": 800}} | options))
        page, ours = contexts[-1].new_page(), (at.partition("?")[0], "data:", "blob:")
        if len(contexts) == 1:
            for project in server_folder.glob("data/projects/*.epimarkov"):
                project.unlink()
        if script:
            page.add_init_script(script)
        page.set_default_timeout(PATIENCE)
        page.on("pageerror", complaints.append)
        page.on("dialog", answer)
        page.on("console", lambda line: line.type == "error" and complaints.append(line.text))
        page.on("request", lambda request: request.url.startswith(ours) or complaints.append(request.url))
        page.goto(at)
        page.locator("#picker").wait_for(state="attached")
        return page

    yield open_tab
    for context in contexts:
        # A project that was saved late would turn up in the next test.
        for page in context.pages:
            page.locator("body[data-saved=true], body.offline, #saving .error").first.wait_for()
        context.close()
    assert not complaints
