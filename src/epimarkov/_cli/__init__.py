"""The command line. Each command is a file here and a line in `app.py`; none holds any mathematics."""

from __future__ import annotations

from collections.abc import Sequence

from epimarkov._cli.ending import run


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""

    def command() -> None:
        from epimarkov._cli.app import app

        app(arguments, prog_name="epimarkov")

    return run(command)
