"""The optional packages, and what to say where one is missing."""

from __future__ import annotations

import importlib
import importlib.util
import os
import shlex
import shutil
import sys
from typing import Any, NamedTuple

from epimarkov._errors import SettingError
from epimarkov._language.words import Message, Text


class Extra(NamedTuple):
    module: str
    requirement: str
    purpose: Text | str


EXTRAS = {
    "app": Extra("shiny", "shiny>=1.8", Text("calls.extra.app")),
    "bayes": Extra("arviz", "arviz>=0.20", "MCMC"),
    "cluster": Extra("distributed", "distributed>=2024.6", "--cluster"),
    "sbml": Extra("libsbml", "python-libsbml>=5.20", "SBML"),
}


def import_extra(name: str) -> Any:
    extra = EXTRAS[name]
    try:
        return importlib.import_module(extra.module)
    except ImportError as fault:
        state = (
            Message("calls.extra.absent")
            if fault.name == extra.module
            else Message("calls.extra.broken", fault=fault)
        )
        # The hint names the package, never epimarkov[...]: pip would look for that name on PyPI.
        hint = Message("calls.extra.hint", command=_installer(), requirement=extra.requirement)
        message = Message("calls.extra.needed", purpose=extra.purpose, name=name, state=state)
        raise SettingError(message, "missing-extra", hint) from None


def _installer() -> str:
    """The command that installs into this very Python, whether or not its environment is active."""
    python = sys.executable
    if not python or os.path.normcase(shutil.which("python") or "") == os.path.normcase(python):
        python = "python"
    elif os.name != "nt":
        python = shlex.quote(python)
    elif " " in python:
        python = f'"{python}"'
    if importlib.util.find_spec("pip") is None and shutil.which("uv"):
        return f"uv pip install --python {python}"
    return f"{python} -m pip install"
