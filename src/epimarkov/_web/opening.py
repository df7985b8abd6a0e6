"""A worker's jobs on whole projects: reading one from an upload, and writing one as a download."""

from __future__ import annotations

import io
import time
from dataclasses import replace

import epimarkov as em
from epimarkov._language.words import Message
from epimarkov._web import limits
from epimarkov._web.project import Kept, Project, project_of
from epimarkov._web.project_file import SUFFIX, read_project, write_project
from epimarkov._web.result_files import NETCDF_START, result_in
from epimarkov._web.uploads import Upload
from epimarkov._web.worker import Progress


def project_in(upload: Upload, _: Progress) -> Project:
    """That of a project's file, or a new one around a saved fit."""
    from epimarkov._kinds.results import is_a

    if not upload.content.startswith(NETCDF_START):
        project = read_project(io.BytesIO(upload.content), limits.PROJECT_MB)[0]
        limits.check_length(project.text)
        return project
    if not is_a(fit := result_in(upload.content), "fit"):
        raise em.SettingError(Message("projects.error.not_a_fit"), "unreadable-file")
    project = project_of(limits.check_length(fit.attrs["model"]))
    form = {"method": fit.attrs["method"]} | {f"estimate:{name}": "on" for name in fit.estimates.index}
    kept = Kept(project.with_form("fit", form), upload.content)
    return replace(project, name=f"{project.model_name} ({upload.name})", kept={"fit": kept})


def file_of(project: Project, _: Progress) -> tuple[str, bytes]:
    write_project(project, file := io.BytesIO(), time.time())
    if file.tell() > limits.PROJECT_MB * 10**6:
        raise em.LimitError(Message("projects.error.large", most=limits.PROJECT_MB), "too-large")
    return Upload.named(f"{project.name or project.model_name}{SUFFIX}", b"").name, file.getvalue()
