"""A file from the page. It has a path of its own only while a worker reads it."""

from __future__ import annotations

import base64
import contextlib
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import epimarkov as em
from epimarkov._language.words import Message
from epimarkov._web import limits
from epimarkov._web.worker import Progress

_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d|conin\$|conout\$) *(\.|$)", re.IGNORECASE)


@dataclass(frozen=True)
class Upload:
    name: str
    content: bytes = field(repr=False)

    @classmethod
    def received(cls, name: str, encoded: str, most_mb: int = limits.UPLOAD_MB) -> Upload:
        if len(content := base64.b64decode(encoded)) > most_mb * 10**6:
            raise em.LimitError(Message("app.error.large_upload", most=most_mb), "too-large")
        return cls.named(name, content)

    @classmethod
    def named(cls, name: str, content: bytes) -> Upload:
        # The name can hold a report's date, so it is kept, less what could lead out of a folder.
        name = (
            re.sub(r'[\\/:*?"<>|\x00-\x1f\ud800-\udfff]', "_", name).encode()[-150:].decode(errors="ignore")
        )
        name = name.strip(" .~-") or "upload"
        return cls(f"_{name}" if _WINDOWS_DEVICE.match(name) else name, content)

    @contextlib.contextmanager
    def on_disk(self) -> Iterator[Path]:
        """Its bare name, in a folder that is the current one meanwhile, so that no message shows a path."""
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, contextlib.chdir(folder):
            (path := Path(self.name)).write_bytes(self.content)
            yield path


def model_text_of(upload: Upload, _: Progress) -> str:
    """A model file's text, faults and all, for the editor. SBML is translated first."""
    from epimarkov._tables.text import read_text

    with upload.on_disk() as path:
        text = read_text(path)
    if text.lstrip().startswith("<"):
        from epimarkov._sbml.importing import model_from_sbml

        text = model_from_sbml(text, path.name, path.stem).to_toml()
    return limits.check_length(text)
