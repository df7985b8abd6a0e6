"""Running a fit's jobs in order, here or on an executor, and remembering them in a checkpoint.

A job's result depends only on its arguments and on a stream made from the seed and the job's number. So a
fit resumes by running again from the start, and reading the results that the checkpoint already has. The
file has one line of JSON for its header and one for each job; a line cut short by a kill is dropped.
"""

from __future__ import annotations

import contextlib
import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from epimarkov._errors import Place, SettingError, reason_of
from epimarkov._inference.estimation.surface import Surface
from epimarkov._language.words import Message
from epimarkov._model.settings import Progress
from epimarkov._simulation.parallel.remote import check_executor
from epimarkov._simulation.parallel.workers import in_order

CHECKPOINT_FORMAT = 2
_OPENING = b'{"epimarkov": "checkpoint"'


class Checkpoint:
    def __init__(self, path: Any) -> None:
        if not isinstance(path, str | os.PathLike) or not str(path).strip():
            raise SettingError(Message("storage.checkpoint.path", path=path), "bad-setting")
        self._path = Path(os.path.expanduser(path))  # noqa: PTH111 - Path.expanduser raises on "~draft".
        self._lines: list[Any] = []
        self._length = 0
        with self._explained():
            if self._path.exists():
                self._read()

    @property
    def seed(self) -> int | None:
        return self._lines[0].get("seed") if self._lines else None

    def open_for(self, fingerprints: Mapping[int, str], seed: int) -> None:
        """`fingerprints` has the fit's hash for each format from which it can go on."""
        headers = {
            version: {"epimarkov": "checkpoint", "format": version, "fit": fingerprint, "seed": seed}
            for version, fingerprint in fingerprints.items()
        }
        if self._lines and self._lines[0] not in headers.values():
            if self._lines[0].get("format") == 1:
                message, hint = Message("files.older_checkpoint"), Message("files.older_checkpoint_hint")
            else:
                message, hint = Message("files.other_checkpoint"), Message("files.other_checkpoint_hint")
            raise SettingError(message, "other-checkpoint", hint, Place(file=str(self._path)))
        with self._explained(), self._path.open("ab") as file:
            file.truncate(self._length)
        if not self._lines:
            self.add(headers[CHECKPOINT_FORMAT])

    def results(self, first: int, count: int) -> list[Any]:
        return self._lines[1 + first : 1 + first + count]

    def add(self, result: Any) -> None:
        with self._explained(), self._path.open("ab") as file:
            file.write(json.dumps(result).encode() + b"\n")

    def _read(self) -> None:
        if not self._path.is_file():
            raise OSError(Message("storage.writing.not_a_file"))
        with self._path.open("rb") as file:
            if not _OPENING.startswith(file.read(len(_OPENING))):
                message = Message("storage.checkpoint.other")
                raise SettingError(
                    message,
                    "other-checkpoint",
                    Message("storage.checkpoint.other_hint"),
                    Place(str(self._path)),
                )
            file.seek(0)
            with contextlib.suppress(ValueError, RecursionError):
                for line in file:
                    if not line.endswith(b"\n") or not isinstance(entry := json.loads(line), dict):
                        break
                    self._lines.append(entry)
                    self._length += len(line)

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError) as error:
            message = Message("storage.checkpoint.unusable", reason=reason_of(error))
            raise SettingError(
                message, "unwritable-file", Message("storage.reading.path_hint"), Place(str(self._path))
            ) from None


@dataclass
class Jobs:
    """`refusal` is the first that any job has met since it was last cleared."""

    seed: int
    threads: int = 1
    executor: Executor | None = None
    progress: Progress | None = None
    checkpoint: Checkpoint | None = None
    refusal: str | None = None
    _count: int = 0
    _share: float = 0.0

    def __post_init__(self) -> None:
        check_executor(self.executor)

    def run(
        self, job: Callable[..., Any], surface: Surface, arguments: Sequence[Sequence[Any]], until: float
    ) -> list[list[Any]]:
        """job(surface, rng, *each) for each of the arguments, which takes the progress up to `until`.

        A job returns a tuple of numbers and arrays.
        """
        first, before = self._count, self._share
        self._count += len(arguments)
        done = self.checkpoint.results(first, len(arguments)) if self.checkpoint else []
        tasks = [
            partial(_perform, job, surface, (self.seed, first + k), each)
            for k, each in enumerate(arguments)
            if k >= len(done)
        ]
        # The ODE's steps hold Python's lock, so threads would only get in each other's way.
        method = getattr(surface.likelihood, "method", None)
        threads = 1 if method and method.is_limit else self.threads
        if tasks:
            poll = lambda share: self.report(before + share * (until - before))  # noqa: E731
            for result in in_order(tasks, len(tasks), threads, self.executor, poll):
                if self.checkpoint:
                    self.checkpoint.add(result)
                done.append(result)
        self.report(until)
        self.refusal = self.refusal or next(filter(None, (result["refusal"] for result in done)), None)
        return [
            [np.array(x, float) if isinstance(x, list) else x for x in result["parts"]] for result in done
        ]

    def report(self, share: float) -> None:
        self._share = min(max(self._share, share), 1.0)
        if self.progress:
            self.progress(self._share)


def _perform(
    job: Callable[..., Any],
    surface: Surface,
    key: tuple[int, int],
    each: Sequence[Any],
    poll: Progress | None,
) -> dict[str, Any]:
    own = replace(surface, poll=poll and partial(poll, 0.0), refusal=None)
    parts = job(own, np.random.default_rng(key), *each)
    return {"parts": [np.asarray(part).tolist() for part in parts], "refusal": own.refusal}
