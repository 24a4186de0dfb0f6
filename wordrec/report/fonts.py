"""Finding installed fonts for labels in other scripts, where an image must hold the glyphs."""

import unicodedata

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

FONT = "DejaVu Sans"


def fallback_for(text: str) -> tuple[list[str], set[str]]:
    """The font families to add to the usual one, and the characters that no font has."""
    # Joiners and other format characters need no glyph.
    missing = {character for character in text if unicodedata.category(character) != "Cf"}
    missing -= _drawable(font_manager.findfont(FONT), missing)
    regular = [
        font
        for font in font_manager.fontManager.ttflist
        # Last Resort has a placeholder for every character, and emoji fonts cannot be scaled.
        if font.style == "normal"
        and font.weight == 400
        and not font.name.startswith("Last Resort")
        and "Emoji" not in font.name
    ]
    families = []
    for font in sorted(regular, key=lambda font: ("Sans" not in font.name, font.name)):
        if not missing:
            break
        if found := _drawable(font.fname, missing):
            families.append(font.name)
            missing -= found
    return families, missing


def _drawable(path: str, characters: set[str]) -> set[str]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):  # matplotlib's list can outlive a font
        return set()
    return {character for character in characters if font.get_char_index(ord(character))}
