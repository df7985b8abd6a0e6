"""`epimarkov app`."""

from __future__ import annotations

import threading
import webbrowser
from typing import Annotated

from epimarkov._cli import options, printing
from epimarkov._errors import SettingError
from epimarkov._extras import import_extra
from epimarkov._language.words import Message

_PORT = "The port to listen on. By default, the first that is free from 8750; 0 takes any."


def app(
    port: Annotated[str | None, options.option("--port", "NUMBER", _PORT)] = None,
    no_browser: Annotated[bool, options.switch("--no-browser", "Only print the address.")] = False,
) -> None:
    """Open the web app in a browser. It runs on this computer, and needs no network."""
    if port is not None and not (port.isdecimal() and len(port) < 6 and int(port) < 2**16):
        raise SettingError(
            Message("commands.option.port", port=port), "bad-setting", Message("commands.option.port_hint")
        )
    import_extra("app")
    from epimarkov._web.serving import serve

    def announce(address: str) -> None:
        printing.show(f"The app is at {address}")
        printing.notify("Keep this window open. Press Ctrl-C to stop.")
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    serve(None if port is None else int(port), announce)
