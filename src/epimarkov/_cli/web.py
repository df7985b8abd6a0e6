"""`epimarkov app`."""

from __future__ import annotations

import tempfile
import threading
import webbrowser
from pathlib import Path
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
            # Other accounts can read a browser's command line, but not this folder.
            page = Path(folder, "open-epimarkov.html")
            page.touch(0o600)
            page.write_text(f'<!DOCTYPE html><meta http-equiv="refresh" content="0;url={address}">', "utf-8")
            threading.Thread(target=webbrowser.open, args=(page.as_uri(),), daemon=True).start()

    with tempfile.TemporaryDirectory(prefix="epimarkov-", ignore_cleanup_errors=True) as folder:
        serve(None if port is None else int(port), announce)
