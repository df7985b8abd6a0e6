"""Keeping others out: other accounts on this computer, who lack the token, and other sites.

A page elsewhere can aim requests at 127.0.0.1, or point its own name here.
"""

from __future__ import annotations

import base64
import hashlib
import re
import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from epimarkov._language.words import LANGUAGES, Text, say


class Guard:
    def __init__(self, app: ASGIApp, port: int, token: str, page: str) -> None:
        """Of scripts that are not files, only those already in `page` may run."""
        self._app, self._token = app, token
        # A browser keeps cookies by host alone, and several apps may be running.
        self._cookie = f"epimarkov-{port}"
        names = ("127.0.0.1", "localhost")
        self._hosts = {f"{name}:{port}" for name in names} | set(names if port == 80 else ())
        sockets = " ".join(f"ws://{name}:{port}" for name in names)
        scripts = " ".join(
            f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
            for script in re.findall(r"<script>(.*?)</script>", page, re.DOTALL)
        )
        self._headers = {
            "Content-Security-Policy": (
                f"default-src 'none'; script-src 'self' {scripts}; style-src 'self' 'unsafe-inline'; "
                f"img-src 'self' data:; connect-src {sockets}; "
                "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
            ),
            # Strict would withhold it when a page that was opened from a file is reloaded.
            "Set-Cookie": f"{self._cookie}={token}; Path=/; HttpOnly; SameSite=Lax",
            "Cache-Control": "no-cache",
            "Cross-Origin-Resource-Policy": "same-origin",
            "Referrer-Policy": "no-referrer",
            "X-Content-Type-Options": "nosniff",
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(self._headers)
            await send(message)

        if scope["type"] != "lifespan" and not (
            self._is_ours(Headers(scope=scope)) and self._has_token(scope)
        ):
            if scope["type"] == "websocket":
                await send({"type": "websocket.close", "code": 1008})
            else:
                reason = "\n\n".join(say(Text("projects.no_token"), lang) for lang in LANGUAGES)
                await PlainTextResponse(reason, 403)(scope, receive, send)
        elif scope["type"] == "http" and scope["method"] not in ("GET", "HEAD"):
            # Files come over the socket, whose messages have a limit. Shiny's own route for them has none.
            await PlainTextResponse("Method Not Allowed", 405, {"Allow": "GET, HEAD"})(scope, receive, send)
        else:
            await self._app(scope, receive, send_with_headers)

    def _has_token(self, scope: Scope) -> bool:
        request = HTTPConnection(scope)
        offered = request.query_params.get("token", ""), request.cookies.get(self._cookie, "")
        return any(
            secrets.compare_digest(each.encode(errors="replace"), self._token.encode()) for each in offered
        )

    def _is_ours(self, headers: Headers) -> bool:
        hosts = [host.lower() for host in headers.getlist("host")]
        return (
            len(hosts) == 1
            and hosts[0] in self._hosts
            and all(origin.lower() == f"http://{hosts[0]}" for origin in headers.getlist("origin"))
        )
