"""An empty Word document with our paper, styles and language."""

from __future__ import annotations

import datetime
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH as Align
from docx.shared import Mm, Pt, RGBColor

from epimarkov._reports.documents.grids import PADDING, SIZES
from epimarkov._reports.documents.manuscript import FONT_SIZE
from epimarkov._reports.documents.ooxml import fit_for_xml, tag

_LOCALES = {"en": "en-GB", "id": "id-ID"}
_FONT = "Times New Roman"
# Size, bold, alignment, and the space before and after. A style's id is its name without spaces.
_STYLES = {
    "Normal": (FONT_SIZE, False, None, 0, 6),
    "Title": (17, True, Align.CENTER, 0, 8),
    "Subtitle": (12, False, Align.CENTER, 0, 12),
    "Heading 1": (13, True, None, 16, 6),
    "Heading 2": (FONT_SIZE, True, None, 12, 4),
    "Caption": (10, False, Align.CENTER, 10, 6),
    "Figure": (FONT_SIZE, False, Align.CENTER, 8, 0),
    "Equation": (FONT_SIZE, False, None, 4, 8),
    "Table Note": (9, False, Align.CENTER, 4, 10),
    "Code": (9, False, None, 0, 0),
    **{f"Table Text {size}": (size, False, None, 2, 2) for size in SIZES},
}


def empty_document(title: str, lang: str) -> Any:
    document = docx.Document()
    section = document.sections[0]
    section.page_width, section.page_height = Mm(210), Mm(297)
    section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = Mm(25)
    for name, look in _STYLES.items():
        _restyle(document.styles, name, *look)
    _add_table_style(document.styles)
    document.styles.element.find(".//{*}rPrDefault/{*}rPr").replace(
        document.styles.element.find(".//{*}rPrDefault//{*}lang"), tag("w:lang", val=_LOCALES[lang])
    )
    # Without this, Word opens the file as one of Word 2010.
    for setting in document.settings.element.xpath("//w:compatSetting[@w:name='compatibilityMode']"):
        setting.attrib.update(tag("w:compatSetting", val=15).attrib)
    # The template's picture of itself, and its second copy of the styles, which would contradict ours.
    for links in (document.part.rels, document.part.package.rels):
        for key in [k for k, link in links.items() if link.reltype.endswith(("WithEffects", "thumbnail"))]:
            del links[key]
    about = document.core_properties
    about.title, about.language = fit_for_xml(title)[:255], _LOCALES[lang]
    about.author = about.comments = about.last_modified_by = ""
    about.created = about.modified = datetime.datetime.now(datetime.UTC)
    return document


def _restyle(styles: Any, name: str, size: float, bold: bool, align: Any, before: int, after: int) -> None:
    if name not in styles:
        styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
    style = styles[name]
    # The template's theme fonts, colours and rules would win over ours.
    for old in style.element.xpath("w:rPr | w:pPr/w:pBdr"):
        old.getparent().remove(old)
    style.font.name, style.font.size = "Courier New" if name == "Code" else _FONT, Pt(size)
    style.font.bold, style.font.color.rgb = bold, RGBColor(0, 0, 0)
    form = style.paragraph_format
    form.alignment, form.space_before, form.space_after = align, Pt(before), Pt(after)
    form.line_spacing = 1.15 if name == "Normal" else 1.0


def _add_table_style(styles: Any) -> None:
    """Rules above, below and under the heading, as journals have them."""

    def rule(side: str, eighths: int) -> Any:
        return tag(f"w:{side}", val="single", sz=eighths, space=0, color="000000")

    padding = [tag(f"w:{side}", w=round(20 * PADDING), type="dxa") for side in ("left", "right")]
    rules = tag("w:tblBorders", rule("top", 8), rule("bottom", 8))
    heading = tag("w:tblStylePr", tag("w:tcPr", tag("w:tcBorders", rule("bottom", 4))), type="firstRow")
    style = styles.add_style("Ruled Table", WD_STYLE_TYPE.TABLE)
    style.element.extend([tag("w:tblPr", rules, tag("w:tblCellMar", *padding)), heading])
