"""Names that say which part of a complex array they hold: h0_im, Re(H), hcMag, g (deg)."""

import re
from collections.abc import Collection
from functools import lru_cache

WHOLE = ""
LEFT, RIGHT = "left cell", "right cell"
"""Two parts of which only the order is known."""

_MAGNITUDE, _PHASE = "magnitude|mag|amplitude|amp|abs", "phase|ph|angle|ang|arg"
_WORDS = {
    "re": r"real[\W_]*part|real|re|(?<=[\W_])r",
    "im": r"imag(?:inary)?(?:[\W_]*part)?|im|(?<=[\W_])q",
    "i": r"(?<=[\W_])i",
    "db": rf"(?:(?:{_MAGNITUDE}|gain)[\W_]*)?db",
    "mag": _MAGNITUDE,
    "deg": rf"(?:(?:{_PHASE})[\W_]*)?(?:degrees|deg|°)",
    "rad": rf"(?:(?:{_PHASE})[\W_]*)?(?:radians|rad)",
    "phase": _PHASE,
    LEFT: LEFT,
    RIGHT: RIGHT,
}
_ANY_WORD = "(?i:" + "|".join(f"({words})" for words in _WORDS.values()) + ")"
_SPELLINGS = (
    re.compile(rf"(?P<stem>.*?)[\W_]*?{_ANY_WORD}[)\]]?(?P<indices>(?:[\W_]+\d+)*[)\]]?)"),
    re.compile(rf"(?P<indices>){_ANY_WORD}(?:[\W_]+|(?=[A-Z]))(?P<stem>\w.*?)[)\]]?"),
)
_LONGEST_NAME = 200


@lru_cache(maxsize=4096)
def split(name: str) -> tuple[str, str]:
    """The name without its part, and the part.

    >>> [split(name) for name in ("h0_im", "Re(hc)", "H_1_2 (mag, dB)", "g_deg_2", "H_est")]
    [('h0', 'im'), ('hc', 're'), ('H_1_2', 'db'), ('g_2', 'deg'), ('H_est', '')]
    """
    for spelling in _SPELLINGS if len(name) <= _LONGEST_NAME else ():
        if match := spelling.fullmatch(name):
            said = zip(_WORDS, match.groups()[1:-1], strict=True)
            return match["stem"] + match["indices"], next(part for part, word in said if word)
    return name, WHOLE


def among(names: Collection[str], stem: str) -> dict[str, str]:
    """By part, the names that hold `stem` or a part of it. Its own letter case comes first."""
    alike = [
        (text, part, name)
        for name in names
        for text, part in {(name, WHOLE), split(name)}
        if text.lower() == stem.lower()
    ]
    found = {part: name for text, part, name in alike if text == stem}
    if not is_complete(found):
        found = {part: name for _, part, name in alike}
    # i is the in-phase part beside q, and the imaginary part beside r.
    if "i" in found and len({"re", "im"} & set(found)) == 1:
        found["re" if "im" in found else "im"] = found.pop("i")
    return found


def is_complete(parts: Collection[str]) -> bool:
    return WHOLE in parts or len(parts) > 1
