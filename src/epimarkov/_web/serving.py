"""Starting and stopping the app."""

from __future__ import annotations

import asyncio
import functools
import mimetypes
import secrets
import socket
from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import Any, cast

import shiny
import uvicorn

from epimarkov._errors import SettingError, reason_of
from epimarkov._language.words import Message
from epimarkov._web import limits
from epimarkov._web.guard import Guard
from epimarkov._web.holding import Holdings
from epimarkov._web.markup import document
from epimarkov._web.pool import Pool
from epimarkov._web.showing import warm_up
from epimarkov._web.store import Store, usual_folder
from epimarkov._web.tabs import connect_tabs
from epimarkov._web.visit import Visit
from epimarkov._web.workspace import Workspace, tell_all

USUAL_PORT = 8750
_ASSETS = {
    "/static": Path(__file__).parent / "static",
    "/blocks.css": Path(str(resources.files("epimarkov._reports") / "templates" / "blocks.css")),
}


def serve(port: int | None, announce: Callable[[str], None]) -> None:
    """Serve until Ctrl-C. `announce` is given the address and its token once a browser can connect."""
    # Windows takes these from its registry, where they are often wrong.
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("text/css", ".css")
    with _listener(port) as listener:
        asyncio.run(_serve(listener, announce))


async def _serve(listener: socket.socket, announce: Callable[[str], None]) -> None:
    async def after_saving() -> None:
        async with shiny.reactive.lock():
            tell_all(holdings)
            await shiny.reactive.flush()

    port, token, pool = listener.getsockname()[1], secrets.token_hex(24), Pool(warm_up)
    holdings = Holdings(Store(usual_folder()), after_saving)
    try:
        pool.hire()
        pool.hire()
        visit = functools.partial(_visit, pool, holdings)
        app = shiny.App(shiny.ui.page_html(document()), visit, static_assets=_ASSETS, test_mode=False)
        config = uvicorn.Config(
            Guard(app, port, token, cast("Any", app.ui)["html"]),
            log_level="error",
            proxy_headers=False,
            # Base64 makes a file a third longer.
            ws_max_size=2 * limits.PROJECT_MB * 2**20,
            ws_per_message_deflate=False,
            # A laptop that sleeps misses pings, and its page should still work when it wakes.
            ws_ping_interval=None,
            timeout_graceful_shutdown=1,
        )
        announce(f"http://127.0.0.1:{port}/?token={token}")
        await uvicorn.Server(config).serve([listener])
    finally:
        pool.close()
        holdings.close()


def _visit(
    pool: Pool, holdings: Holdings, inputs: shiny.Inputs, _: shiny.Outputs, session: shiny.Session
) -> None:
    connect_tabs(Visit(pool, Workspace(holdings), inputs, session))


def _listener(port: int | None) -> socket.socket:
    for tried in range(USUAL_PORT, USUAL_PORT + 20) if port is None else (port,):
        try:
            return socket.create_server(("127.0.0.1", tried))
        except OSError as error:
            reason = reason_of(error)
    message = Message("projects.error.port", port=port or USUAL_PORT, reason=reason)
    raise SettingError(message, "bad-setting", Message("projects.error.port_hint"))
