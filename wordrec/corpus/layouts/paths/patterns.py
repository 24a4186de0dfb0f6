"""File name patterns such as "{word}/{speaker}_{take}.wav".

Nothing marks the boundary where a field touches a `*` or another field, and a plain regular
expression would shrink the field to one character. So a pattern becomes several expressions, or
*tiers*. The first allows only the likeliest boundaries, and each later one allows a further kind.
So a field that touches `*` ends at punctuation, or else where letters meet digits, and two fields
that touch divide at a digit or a capital. A field that is used twice must match the same text.
"""

import re
import unicodedata
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

from wordrec._support.safe_text import from_file_name_text
from wordrec._support.wording import counted
from wordrec.corpus.layouts.listing import (
    Listing,
    left_out_notes,
    what_was_found,
    without_extension,
)
from wordrec.corpus.layouts.name_hints import SEPARATORS
from wordrec.corpus.layouts.splits import with_folder_splits
from wordrec.corpus.utterances import SPLIT_NAMES, Corpus, Utterance
from wordrec.errors import DataError, SettingError, choices_hint

# The text of each field of a path, by the field's name.
FieldTexts = dict[str, str]

_FREE_FIELDS = ("word", "speaker", "group", "fold")
_FIXED_FIELDS = {"take": "[0-9]{1,18}", "split": "|".join(SPLIT_NAMES)}
_FIELDS = (*_FREE_FIELDS, *_FIXED_FIELDS)
_SPECIAL_PIECE = re.compile(r"(\{[^{}]*\}|\*\*/|\*+)")

_SHORTEST_TEXT = "[^/]+?"
_LONGEST_TEXT = "[^/]+"
_PUNCTUATION = f"[{re.escape(SEPARATORS.replace(' ', ''))}]"
_LETTER = rf"[^\d/{re.escape(SEPARATORS)}]"
_KINDS = {"digits": r"\d+", "letters": rf"[^\d/]*{_LETTER}"}

# Kinds of boundary. None of them takes up any text.
_BEFORE_PUNCTUATION = rf"(?= ?{_PUNCTUATION})(?!\.[^./]*\Z)"  # But not before the extension.
_AFTER_PUNCTUATION = f"(?<={_PUNCTUATION})"
_AT_DIGIT_OR_CAPITAL = rf"(?<={_LETTER})(?= ?\d)|(?<=\d)(?={_LETTER})|(?-i:(?<=[a-z])(?=[A-Z]))"
_BEFORE_SPACE = "(?= )"
_AFTER_SPACE = "(?<= )"
_AT_END_OF_NAME = "(?![^./])"
_AT_START_OF_NAME = "(?<![^/])"
_ANYWHERE = ""
_NOT_AFTER_DIGIT = r"(?<!\d)"
# A speaker's number stays with "p" or "spk".
_NOT_AFTER_PREFIX = r"(?<!\b[a-z])(?<!_[a-z])(?<!spk)(?<!speaker)(?<!user)(?<!subject)"
_TIER_COUNT = 5


class Pattern:
    """Matches the end of a path, in any letter case; all of it, if `text` starts with "/".

    Attributes:
        text: The pattern as it was given.
        fields: The names of its fields.
        names_extension: Whether it spells one out, and so may pick files that are not named as
            audio is.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self.names_extension = bool(re.search(r"\.\w+\Z", text))
        plain = unicodedata.normalize("NFC", text).replace("\\", "/").removeprefix("./")
        self._start = r"\A" if plain.startswith("/") else r"(?:\A|(?<=/))"
        self._pieces = [piece for piece in _SPECIAL_PIECE.split(plain.lstrip("/")) if piece]

        expressions = dict.fromkeys(self._expression(tier) for tier in range(_TIER_COUNT))
        self._tiers = [re.compile(expression, re.IGNORECASE) for expression in expressions]
        self._greedy_tiers = [
            re.compile(expression.replace(_SHORTEST_TEXT, _LONGEST_TEXT), re.IGNORECASE)
            for expression in expressions
        ]
        self.fields = set(self._tiers[0].groupindex)

    def match(self, name: str) -> FieldTexts | None:
        """The text of each field in a path relative to the corpus."""
        return self._search(self._tiers, name)

    def fits_twice(self, name: str) -> bool:
        """Whether the longest texts that fit the fields are not also the shortest."""
        return "*" not in self.text and self._search(self._greedy_tiers, name) != self.match(name)

    def _search(self, tiers: list[re.Pattern[str]], name: str) -> FieldTexts | None:
        path = unicodedata.normalize("NFC", name)
        if not self.names_extension and not self.text.endswith(".*"):
            path = without_extension(path)
        for tier in tiers:
            if match := tier.search(path):
                return match.groupdict()
        return None

    def _expression(self, tier: int) -> str:
        expression = self._start
        seen_fields: set[str] = set()
        for previous, piece in pairwise(["", *self._pieces]):
            if boundaries := _boundaries(previous, piece):
                expression += f"(?:{'|'.join(boundaries[: tier + 1])})"
            if piece == "**/":
                expression += "(?:[^/]+/)*"
            elif piece.startswith("*"):
                expression += "[^/]*"
            elif piece.startswith("{") and piece.endswith("}"):
                expression += self._field_expression(piece, seen_fields)
            elif "{" in piece or "}" in piece:
                raise SettingError(f"--pattern: {self.text!r} has a brace with no partner")
            else:
                expression += re.escape(piece)
        return expression + r"\Z"

    def _field_expression(self, piece: str, seen_fields: set[str]) -> str:
        field, _, kind = piece[1:-1].partition(":")
        is_ignored_text = not field and bool(kind)
        if field not in _FIELDS and not is_ignored_text:
            raise SettingError(f"--pattern: {piece} is no field. {choices_hint(field, _FIELDS)}")
        body = self._field_body(piece, field, kind)
        if is_ignored_text:
            return body
        if field in seen_fields:
            return f"(?P={field})"
        seen_fields.add(field)
        return f"(?P<{field}>{body})"

    def _field_body(self, piece: str, field: str, kind: str) -> str:
        if not kind:
            return _FIXED_FIELDS.get(field, _SHORTEST_TEXT)
        if re.fullmatch("[1-9][0-9]?", kind) and field != "split":
            character = "[0-9]" if field == "take" else "[^/]"
            return f"{character}{{{kind}}}"
        if kind == "part" and field not in _FIXED_FIELDS:
            return f"[^/{re.escape(self._separators_beside(piece))}]+"
        if kind in _KINDS and field not in _FIXED_FIELDS:
            return _KINDS[kind]
        raise SettingError(
            f"--pattern: in {piece}, only digits, letters, part or a width may follow the "
            "colon; {take} may have a width alone"
        )

    def _separators_beside(self, piece: str) -> str:
        neighbours = []
        for left, right in pairwise(self._pieces):
            if right == piece:
                neighbours.append(left[-1])
            if left == piece:
                neighbours.append(right[0])
        return "".join(character for character in neighbours if character in SEPARATORS)


def _boundaries(left: str, right: str) -> list[str]:
    """Where two pieces may meet: each tier adds one, from the best place to the last resort."""
    change = _AT_DIGIT_OR_CAPITAL
    if left == "{speaker}":
        change = f"{_NOT_AFTER_PREFIX}(?:{change})"

    if _is_star(left) and (right == "{take}" or right.endswith(":digits}")):
        return [_NOT_AFTER_DIGIT]
    if _is_free_field(left) and _is_star(right):
        return [_BEFORE_PUNCTUATION, change, _BEFORE_SPACE, _AT_END_OF_NAME, _ANYWHERE]
    if _is_star(left) and _is_free_field(right):
        return [_AFTER_PUNCTUATION, change, _AFTER_SPACE, _AT_START_OF_NAME, _ANYWHERE]
    if _is_free_field(left) and _is_free_field(right):
        return [change, change, change, change, _ANYWHERE]
    return []


def _is_star(piece: str) -> bool:
    return set(piece) == {"*"}


def _is_free_field(piece: str) -> bool:
    return piece.startswith("{") and piece[1:-1] in _FREE_FIELDS


# The cache also lets the utterances of a large corpus share their labels' strings.
_label = lru_cache(maxsize=4096)(from_file_name_text)


def utterance_of(path: Path, texts: FieldTexts) -> Utterance:
    """Its word is empty if `texts` has none."""
    labels = {field: _label(texts[field]) for field in _FREE_FIELDS if field in texts}
    speaker = labels.get("speaker")
    if speaker and "group" in labels:
        speaker = f"{labels['group']}/{speaker}"
    return Utterance(
        path,
        word=labels.get("word", ""),
        speaker=speaker,
        fold=labels.get("fold"),
        take=int(texts["take"]) if "take" in texts else None,
        split=SPLIT_NAMES.get(texts.get("split", "").lower()),
    )


def read_pattern(listing: Listing, text: str) -> Corpus:
    """The files whose paths fit the pattern `text`."""
    pattern = Pattern(text)
    if "word" not in pattern.fields:
        raise SettingError(
            f"--pattern: {text!r} needs {{word}}, as in '{{word}}/{{speaker}}_{{take}}.wav'"
        )
    names = sorted(listing.audio + listing.others) if pattern.names_extension else listing.audio
    matches = {}
    for name in names:
        if texts := pattern.match(name):
            matches[name] = texts
    if not matches:
        cause = f"no file fits --pattern {text!r}"
        raise DataError(f"{listing.root}: {cause}. {what_was_found(listing)}")

    reading = {name: utterance_of(listing.root / name, texts) for name, texts in matches.items()}
    if "split" not in pattern.fields:
        reading = with_folder_splits(reading)

    notes = left_out_notes(listing, reading, f"--pattern {text!r}")
    if doubtful := [name for name in matches if pattern.fits_twice(name)]:
        example = ", ".join(f"{field} {value!r}" for field, value in matches[doubtful[0]].items())
        notes.append(
            f"{listing.root}: --pattern {text!r} fits {counted(len(doubtful), 'file')} in more "
            f"than one way; {doubtful[0]} was read as {example}. If that is wrong, narrow a "
            "field, as in {speaker:part} or {word:2}, or use a manifest"
        )
    columns = []
    if "group" in pattern.fields:
        columns.append(("group", [_label(matches[name]["group"]) for name in reading]))
    return Corpus(reading.values(), listing.root, "pattern", notes, columns)
