"""Names that say which part of a complex array they hold: h0_im, Re(H), hcMag, g (deg)."""

import re
from collections.abc import Collection
from functools import lru_cache

WHOLE = ""
"""The part of a name that says none. The others are the keys of `_WORDS`."""

# Two parts of which only the order is known.
LEFT = "left cell"
RIGHT = "right cell"

LONGEST_NAME = 200
"""A longer text is no array's name, and would make the patterns slow."""

_MAGNITUDE = "magnitude|mag|amplitude|amp|abs"
_PHASE = "phase|ph|angle|ang|arg"
# The words for each part. A single letter counts only behind a separator, as in H_r.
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
# One group for each part, in the order of _WORDS.
_ANY_WORD = "(?i:" + "|".join(f"({words})" for words in _WORDS.values()) + ")"
_SPELLINGS = (
    # The word behind the stem, and maybe before its indices: h0_im, g (deg), H_re_1_2.
    re.compile(rf"(?P<stem>.*?)[\W_]*?{_ANY_WORD}[)\]]?(?P<indices>(?:[\W_]+\d+)*[)\]]?)"),
    # The word in front: re_H, Re(hc), absH.
    re.compile(rf"(?P<indices>){_ANY_WORD}(?:[\W_]+|(?=[A-Z]))(?P<stem>\w.*?)[)\]]?"),
)


@lru_cache(maxsize=4096)  # every name of a struct is split again for each array that is sought
def split(name: str) -> tuple[str, str]:
    """The name without its part, and the part.

    >>> [split(name) for name in ("h0_im", "Re(hc)", "H_1_2 (mag, dB)", "g_deg_2", "H_est")]
    [('h0', 'im'), ('hc', 're'), ('H_1_2', 'db'), ('g_2', 'deg'), ('H_est', '')]
    """
    if len(name) > LONGEST_NAME:
        return name, WHOLE
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(name):
            words = match.groups()[1:-1]  # between the groups for the stem and the indices
            part = next(part for part, word in zip(_WORDS, words, strict=True) if word)
            return match["stem"] + match["indices"], part
    return name, WHOLE


def name_of(stem: str, part: str) -> str:
    """A name that `split` takes apart into these two."""
    if part == WHOLE:
        return stem
    return f"{stem} ({part})" if part in (LEFT, RIGHT) else f"{stem}_{part}"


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
    """Whether these parts could make an array."""
    return WHOLE in parts or len(parts) > 1
