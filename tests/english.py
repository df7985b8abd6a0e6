"""Finding English in what should be Indonesian."""

import functools
import re
from importlib import resources

from epimarkov._language.words import chapter

# What a page holds for a reader, or for a screen reader. Code and formulas are in no language.
READABLE = """() => {
    const page = document.documentElement.cloneNode(true);
    const unread = "script, style, pre, code, textarea, mi, option[lang=en]";
    for (const part of page.querySelectorAll(unread)) part.remove();
    for (const part of page.querySelectorAll("*")) {
        const told = ["aria-label", "title", "alt", "placeholder", "label", "data-question", "data-scrolls"];
        part.before(told.map((name) => part.getAttribute(name) ?? "").join(" "));
        part.after(" ");
    }
    return page.textContent;
}"""


def words_in(text):
    return set(re.findall(r"[a-z]{3,}", re.sub(r"\{[^{}]*\}", " ", text).lower()))


@functools.cache
def only_english():
    """The words of the catalogue's English that its Indonesian never uses, and those of Shiny's notices."""
    found = {"en": {"disconnected", "reconnect", "loading", "browse"}, "id": set()}

    def gather(entry):
        for key, value in entry.items():
            if isinstance(value, dict):
                gather(value)
            elif key in found:
                found[key] |= words_in(value)

    for file in (resources.files("epimarkov._language") / "catalogue").iterdir():
        gather(chapter(file.name.removesuffix(".toml")))
    # The Indonesian has these only in the titles of papers, and in a model's keys.
    return (found["en"] - found["id"]) | {"the", "and", "with", "for", "from", "that", "this", "not", "mean"}


def english_in(text, names=""):
    """`names` has the user's own words, which are never translated."""
    return sorted(words_in(text) & only_english() - words_in(names))
