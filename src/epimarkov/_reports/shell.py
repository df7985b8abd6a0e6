"""Command lines that mean the same in bash, cmd and PowerShell."""

from __future__ import annotations

import re
from collections.abc import Iterable

_BARE = re.compile(r"--[a-z-]+|[A-Za-z0-9_.][A-Za-z0-9_./=:+-]*")
# Between double quotes, one shell or another still acts on each of these.
_ACTIVE = set('"$`\\%!“”„')
# cmd breaks a longer line.
_LONGEST = 8000


class NoCommand(Exception):
    """No command line gives this result, or none that is safe. The argument is the catalogue's reason."""


def is_safe(argument: str) -> bool:
    return bool(argument) and argument.isprintable() and _ACTIVE.isdisjoint(argument)


def is_safe_file(name: str) -> bool:
    """On Windows, the command line itself expands wildcards and a tilde."""
    return is_safe(name) and name[0] not in "-~ " and set("*?[/").isdisjoint(name)


def command_line(arguments: Iterable[str]) -> str:
    quoted = []
    for argument in arguments:
        if not is_safe(argument):
            raise NoCommand("unsafe")
        quoted.append(argument if _BARE.fullmatch(argument) else f'"{argument}"')
    if len(line := " ".join(["epimarkov", *quoted])) > _LONGEST:
        raise NoCommand("python_only")
    return line
