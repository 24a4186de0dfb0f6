"""Finding installed fonts for the characters that the figures' usual font lacks."""

import re
import unicodedata
from typing import NamedTuple

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

# It comes with matplotlib, so every installation has it.
USUAL_FONT = "DejaVu Sans"
_REGULAR_WEIGHT = 400
# Last Resort has a placeholder for every character, and emoji fonts cannot be scaled.
_UNUSABLE_FONT = re.compile("^Last Resort|Emoji")


class Fallback(NamedTuple):
    """The font families to add to the usual one, and the characters that no font has."""

    families: list[str]
    missing: set[str]


def fallback_for(text: str) -> Fallback:
    # Joiners and other format characters need no glyph.
    missing = {character for character in text if unicodedata.category(character) != "Cf"}
    missing -= _drawable(font_manager.findfont(USUAL_FONT), missing)

    families = []
    for font in _candidate_fonts():
        if not missing:
            break
        found = _drawable(font.fname, missing)
        if found:
            families.append(font.name)
            missing -= found
    return Fallback(families, missing)


def _candidate_fonts() -> list[font_manager.FontEntry]:
    """The installed regular fonts. Those without serifs come first, to match the usual one."""
    fonts = [
        font
        for font in font_manager.fontManager.ttflist
        if font.style == "normal"
        and font.weight == _REGULAR_WEIGHT
        and not _UNUSABLE_FONT.search(font.name)
    ]
    return sorted(fonts, key=lambda font: ("Sans" not in font.name, font.name))


def _drawable(font_path: str, characters: set[str]) -> set[str]:
    try:
        font = FT2Font(font_path)
    except (OSError, RuntimeError):  # matplotlib's cached list can name a font that has gone.
        return set()
    return {character for character in characters if font.get_char_index(ord(character))}
