"""The audit of one of the five papers."""

from __future__ import annotations

import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import epimarkov as em
from epimarkov._language.words import Words, in_each_language, say
from epimarkov._web.tasks.task import Task
from epimarkov._web.worker import Progress

if TYPE_CHECKING:
    from epimarkov._reports.blocks import Block
    from epimarkov._reports.recipes import Recipe


@dataclass(frozen=True)
class Audit(Task):
    name: str

    downloads = ("report.html", "table.xlsx", "files.zip")

    def compute(self, progress: Progress) -> Any:
        return em.reproduce(self.name, progress=progress)

    def sections(self, result: Any) -> Sequence[tuple[Words, Sequence[Block]]]:
        from epimarkov._reports.blocks import Paragraph
        from epimarkov._studies.study import page_of_study

        page = page_of_study(result)
        return [(page.title, [Paragraph(page.subtitle)]), *((s.title, s.blocks) for s in page.sections)]

    def recipe(self, result: Any) -> Recipe:
        from epimarkov._reports.recipes import Recipe

        def command(lang: str) -> str:
            return f"epimarkov reproduce {result.name} --out pages" + f" --lang {lang}" * (lang != "en")

        def python(lang: str) -> str:
            arguments = f'"{result.name}"' + f', lang="{lang}"' * (lang != "en")
            return f'import epimarkov as em\n\nem.save(em.reproduce({arguments}), "report.html")'

        return Recipe(in_each_language(command), in_each_language(python), None, "", ())

    def file_name(self, result: Any, what: str) -> str:
        return f"{self.name}-{what}"

    def write(self, result: Any, what: str, path: Path, lang: str) -> None:
        study = em.reproduce(self.name, lang=lang)
        claims = study.claims.drop(columns="id")
        if what == "report.html":
            em.save(study, path)
        elif what == "files.zip":
            from epimarkov._reports.pages import write_page
            from epimarkov._studies.study import page_of_study

            folder = path.with_suffix("")
            write_page(page_of_study(study), lang, folder, decimal_comma=say(0.5, lang) == "0,5")
            em.save(claims, folder / f"{self.name}-claims.csv", lang=lang)
            shutil.make_archive(str(folder), "zip", folder)
        else:
            em.save(claims, path, lang=lang)
