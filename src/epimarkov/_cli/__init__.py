"""The command line. Each command is a file here and a line in `app.py`; none holds any mathematics."""

from __future__ import annotations

import sys
from collections.abc import Sequence

from epimarkov._cli.ending import run


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""

    # xarray imports all of Dask, if it can, only to ask whether an array is Dask's.
    if arguments is None and not any(argument.startswith("--cluster") for argument in sys.argv):
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]

    def command() -> None:
        from epimarkov._cli.app import app

        app(arguments, prog_name="epimarkov")

    return run(command)
