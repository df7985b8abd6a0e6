"""Users' own text, as a message repeats it."""

_MOST = 60


def clipped(text: str) -> str:
    """Short enough for a sentence, with a sign if some was left off."""
    return text if len(text) <= _MOST else text[: _MOST - 3] + "..."
