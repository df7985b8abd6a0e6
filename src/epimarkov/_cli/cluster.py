"""`--cluster ADDRESS`, for every command that can spread its work."""

from __future__ import annotations

import contextlib
import logging
import re
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Annotated

from epimarkov._cli.options import option
from epimarkov._errors import Error, SettingError
from epimarkov._extras import import_extra
from epimarkov._language.words import Message

SECONDS_TO_CONNECT = 10

Cluster = Annotated[
    str | None, option("--cluster", "ADDRESS", "Work on a Dask scheduler, as in tcp://127.0.0.1:8786.")
]


@contextlib.contextmanager
def executor_at(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    found = re.fullmatch(r"(?:(?:tcp|tls)://)?(?:[\w.-]+|\[[\da-fA-F:]+\]):(\d{1,5})", address)
    if not found or not 0 < int(found[1]) < 2**16:
        hint = Message("commands.cluster.address_hint")
        raise SettingError(Message("commands.cluster.address", address=address), "bad-setting", hint)
    distributed = import_extra("cluster")
    # Dask logs a traceback for each fault that we report in a sentence.
    for name in ("distributed", "distributed.client", "tornado", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        client = distributed.Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, RuntimeError, ValueError, TypeError, AssertionError) as error:
        hint = Message("commands.cluster.silent_hint")
        raise Error(
            Message("commands.cluster.silent", address=address, error=error), "no-scheduler", hint
        ) from None
    try:
        yield client.get_executor()
    finally:
        with contextlib.suppress(OSError):
            client.close(timeout=2)
