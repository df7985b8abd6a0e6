"""Reading what Word and LaTeX files hold, and setting them with the real programs."""

import io
import re
import shutil
import subprocess
import zipfile

import pytest
from lxml import etree

HOSTILE = r'50% & #1 {a} \input{x} $b_c$ <w:p/> ~^ "d" ]]>'

# The children that ECMA-376 allows in these elements, in its order, as far as we write them.
ORDER = {
    "w:p": "w:pPr (w:r|m:oMath|m:oMathPara|w:bookmarkStart|w:bookmarkEnd)*",
    "w:pPr": "w:pStyle w:keepNext? w:numPr? w:jc?",
    "w:r": "w:rPr? (w:t|w:fldChar|w:instrText|w:drawing)",
    "w:rPr": "w:rFonts? w:b? w:i? w:sz?",
    "w:tbl": "w:tblPr w:tblGrid w:tr+",
    "w:tblPr": "w:tblStyle w:tblW w:jc w:tblLayout w:tblCellMar? w:tblLook?",
    "w:tr": "w:trPr w:tc+",
    "w:trPr": "w:cantSplit w:tblHeader?",
    "w:tc": "w:tcPr w:p+",
    "w:tcPr": "w:tcW w:gridSpan? w:vAlign",
    "m:r": "m:rPr? w:rPr m:t",
    "m:f": "m:fPr? m:num m:den",
    "m:d": "m:dPr m:e",
    "m:dPr": "m:begChr m:endChr",
    "m:rad": "m:radPr? m:deg m:e",
    "m:acc": "m:accPr m:e",
    "m:sSub": "m:e m:sub",
    "m:sSup": "m:e m:sup",
    "m:sSubSup": "m:e m:sub m:sup",
    "m:nary": "m:naryPr m:sub m:sup m:e",
    "m:naryPr": "m:chr m:limLoc m:subHide? m:supHide?",
    "m:m": "m:mPr m:mr+",
    "m:mPr": "m:plcHide m:mcs",
    "m:mcPr": "m:count m:mcJc",
    "m:mr": "m:e+",
}
FORMS = {
    "f": "({})/({})",
    "sSub": "{}_{{{}}}",
    "sSup": "{}^{{{}}}",
    "sSubSup": "{}_{{{}}}^{{{}}}",
    "rad": "{}√({})",
    "nary": "∑_{{{}}}{}[{}]",
}


def name_of(element):
    return f"{element.prefix}:{etree.QName(element).localname}"


def linear(element):
    """Its text, with the structure of any equation spelt out."""
    kind = etree.QName(element).localname
    if kind == "t":
        return re.sub("[\u200b\u2009\u2003]", "", element.text or "")
    parts = [linear(child) for child in element if not child.tag.endswith("Pr")]
    if kind == "d":
        opening, closing = (sign.values()[0] for sign in element[0])
        return opening + parts[0] + closing
    return FORMS[kind].format(*parts) if kind in FORMS else ("\n" if kind == "m" else "").join(parts)


class WordFile:
    def __init__(self, content):
        self.zip = zipfile.ZipFile(io.BytesIO(content))
        self.body = etree.fromstring(self.zip.read("word/document.xml"))[0]
        self.paragraphs = [linear(each) for each in self.body.iterfind("{*}p")]
        self.displays = [linear(each) for each in self.body.iterfind(".//{*}oMathPara")]
        self.rows = [[*map(linear, row.iterfind("{*}tc"))] for row in self.body.iterfind(".//{*}tr")]
        self.text = "\n".join(self.paragraphs)

    def row(self, label):
        return next(row[1:] for row in self.rows if row[0] == label)

    def out_of_order(self):
        for element in self.body.iter():
            if allowed := ORDER.get(name_of(element)):
                pattern = re.sub(r"\w:\w+", r"(?:\g<0>,)", allowed).replace(" ", "")
                if not re.fullmatch(pattern, held := "".join(f"{name_of(child)}," for child in element)):
                    yield name_of(element), held


def needs(*programs):
    absent = [program for program in programs if not shutil.which(program)]
    return pytest.mark.skipif(bool(absent), reason=f"not installed: {', '.join(absent)}")


def _run(*command, folder):
    return subprocess.run(command, cwd=folder, capture_output=True, check=True, timeout=300).stdout.decode(
        errors="replace"
    )


def through_tex(file):
    """The text of its pages, and the log."""
    for _ in range(2):
        log = _run("pdflatex", "-interaction=nonstopmode", "-no-shell-escape", file.name, folder=file.parent)
    return _run("pdftotext", "-layout", file.with_suffix(".pdf"), "-", folder=file.parent), log


def through_libreoffice(file):
    profile = f"-env:UserInstallation={(file.parent / 'profile').as_uri()}"
    _run("soffice", profile, "--headless", "--convert-to", "pdf", file.name, folder=file.parent)
    return _run("pdftotext", "-layout", file.with_suffix(".pdf"), "-", folder=file.parent)
