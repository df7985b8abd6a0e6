"""Users' names and words in LaTeX. Whatever they hold, they stay text."""

from __future__ import annotations

import re
import unicodedata

from epimarkov._language.words import printable

_SMALL = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon "
    "phi chi psi omega"
)
_CAPITAL = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
GREEK_LETTERS = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", f"{_SMALL} {_CAPITAL}".split(), strict=True))
_GREEK = {spelling: f"\\{name}" for letter, name in GREEK_LETTERS.items() for spelling in (letter, name)}
# These are set as mathematics, which LaTeX, MathJax and KaTeX all read alike. They differ inside \text.
_SIGNS = (
    {sign: f"\\{sign}" for sign in "#$%&_{}"}
    | {"\\": r"\backslash", "^": r"\wedge", "~": r"\sim", "<": "<", ">": ">", "|": r"\vert", "`": r"\prime"}
    | {"≤": r"\le", "≥": r"\ge", "→": r"\to", "−": "-"}
    | {letter: _GREEK[letter] for letter in GREEK_LETTERS}
)
_SIGN = re.compile(f"([{re.escape(''.join(_SIGNS))}])")


def latex_words(text: str) -> str:
    """For mathematics mode."""
    pieces = filter(None, _SIGN.split(printable(text)))
    return "".join(f"{{{_SIGNS[piece]}}}" if piece in _SIGNS else rf"\text{{{piece}}}" for piece in pieces)


def latex_prose(text: str) -> str:
    """For text mode."""
    return _SIGN.sub(lambda sign: rf"\({_SIGNS[sign[0]]}\)", printable(text))


def latex_name(name: str) -> str:
    """Such as beta_v, R0 or β1, with a Greek letter and a subscript. Longer words stand upright."""
    name = unicodedata.normalize("NFKC", name)
    match = re.fullmatch(r"([^\W\d_]+)(?:_(.+)|([0-9]+))?", name)
    if not match or not _is_letter(match[1]):
        return latex_words(name)
    letter, index = _GREEK.get(match[1], match[1]), match[2] or match[3]
    if not index:
        return letter
    return f"{letter}_{{{_GREEK.get(index, index) if _is_letter(index) else latex_words(index)}}}"


def _is_letter(word: str) -> bool:
    return word in _GREEK or (len(word) == 1 and word.isascii() and word.isalnum())
