"""File name patterns such as "{word}/{speaker}_{take}.wav"."""

import re
import unicodedata
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

from wordrec._support.safe_text import from_file_name_text
from wordrec._support.wording import counted
from wordrec.corpus.layouts.listing import Listing, found, left_out_notes
from wordrec.corpus.layouts.names import SEPARATORS, with_folder_splits
from wordrec.corpus.utterances import SPLIT_NAMES, Corpus, Utterance
from wordrec.errors import DataError, SettingError, choices_hint

_LABELS = ("word", "speaker", "group", "fold")
_FIXED = {"take": "[0-9]{1,18}", "split": "|".join(SPLIT_NAMES)}
_SEPARATOR = re.escape(SEPARATORS)
_KINDS = {"digits": r"\d+", "letters": rf"[^\d/]*[^\d/{_SEPARATOR}]"}
_PUNCTUATION = re.escape(SEPARATORS.replace(" ", ""))
_NOT_EXTENSION = r"(?!\.[^./]*\Z)"
_LETTER = rf"[^\d/{_SEPARATOR}]"
_CHANGE = rf"(?<={_LETTER})(?= ?\d)|(?<=\d)(?={_LETTER})|(?-i:(?<=[a-z])(?=[A-Z]))"
# A speaker's number stays with "p" or "spk".
_NOT_A_PREFIX = r"(?<!\b[a-z])(?<!_[a-z])(?<!spk)(?<!speaker)(?<!user)(?<!subject)"
# Where a field may meet a `*` or another field, from the best place to the last resort.
_FIELD_THEN_STAR = (rf"(?= ?[{_PUNCTUATION}]){_NOT_EXTENSION}", _CHANGE, "(?= )", r"(?![^./])", "")
_STAR_THEN_FIELD = (rf"(?<=[{_PUNCTUATION}])", _CHANGE, "(?<= )", r"(?<![^/])", "")
_FIELD_THEN_FIELD = (_CHANGE, _CHANGE, _CHANGE, _CHANGE, "")


class Pattern:
    """Matches the end of a path, in any letter case; all of it, if `text` starts with "/"."""

    def __init__(self, text: str) -> None:
        self.text = text
        plain = unicodedata.normalize("NFC", text).replace("\\", "/").removeprefix("./")
        self._start = r"\A" if plain.startswith("/") else r"(?:\A|(?<=/))"
        self._pieces = [p for p in re.split(r"(\{[^{}]*\}|\*\*/|\*+)", plain.lstrip("/")) if p]
        # A pattern that spells out an extension may pick files that do not look like audio.
        self.names_extension = bool(re.search(r"\.\w+\Z", text))
        tiers = dict.fromkeys(map(self._expression, range(len(_FIELD_THEN_STAR))))
        self._tiers = [re.compile(expression, re.IGNORECASE) for expression in tiers]
        self._greedy = [re.compile(e.replace("[^/]+?", "[^/]+"), re.IGNORECASE) for e in tiers]
        self.fields = set(self._tiers[0].groupindex)

    def match(self, name: str) -> dict[str, str] | None:
        """The text of each field in a path relative to the corpus."""
        return self._search(self._tiers, name)

    def fits_twice(self, name: str) -> bool:
        return "*" not in self.text and self._search(self._greedy, name) != self.match(name)

    def _search(self, tiers: list[re.Pattern[str]], name: str) -> dict[str, str] | None:
        path = unicodedata.normalize("NFC", name)
        if not self.names_extension and not self.text.endswith(".*"):
            path = path.rpartition(".")[0]
        return next((m.groupdict() for tier in tiers if (m := tier.search(path))), None)

    def _expression(self, tier: int) -> str:
        expression = self._start
        seen = set[str]()
        for previous, piece in pairwise(["", *self._pieces]):
            expression += _meeting(previous, piece, tier)
            if piece == "**/":
                expression += "(?:[^/]+/)*"
            elif piece.startswith("*"):
                expression += "[^/]*"
            elif piece.startswith("{") and piece.endswith("}"):
                expression += self._field(piece, seen)
            elif "{" in piece or "}" in piece:
                raise SettingError(f"--pattern: {self.text!r} has a brace with no partner")
            else:
                expression += re.escape(piece)
        return expression + r"\Z"

    def _field(self, piece: str, seen: set[str]) -> str:
        field, _, kind = piece[1:-1].partition(":")
        if field not in (*_LABELS, *_FIXED) and (field or not kind):
            hint = choices_hint(field, (*_LABELS, *_FIXED))
            raise SettingError(f"--pattern: {piece} is no field. {hint}")
        if not kind:
            body = _FIXED.get(field, "[^/]+?")
        elif re.fullmatch("[1-9][0-9]?", kind) and field != "split":
            body = f"{'[0-9]' if field == 'take' else '[^/]'}{{{kind}}}"
        elif kind == "part" and field not in _FIXED:
            body = f"[^/{re.escape(self._separators_beside(piece))}]+"
        elif kind in _KINDS and field not in _FIXED:
            body = _KINDS[kind]
        else:
            raise SettingError(
                f"--pattern: in {piece}, only digits, letters, part or a width may follow the "
                "colon; {take} may have a width alone"
            )
        if field in seen:
            return f"(?P={field})"
        if field:
            seen.add(field)
        return f"(?P<{field}>{body})" if field else body

    def _separators_beside(self, piece: str) -> str:
        pairs = list(pairwise(self._pieces))
        beside = [a[-1] for a, b in pairs if b == piece] + [b[0] for a, b in pairs if a == piece]
        return "".join(c for c in beside if c in SEPARATORS)


def _meeting(left: str, right: str, tier: int) -> str:
    """Keeps a field that touches a `*` or another field from shrinking to one character."""
    is_open = [piece[1:-1] in _LABELS and piece[0] == "{" for piece in (left, right)]
    is_star = [set(piece) == {"*"} for piece in (left, right)]
    if is_star[0] and (right == "{take}" or right.endswith(":digits}")):
        return r"(?<!\d)"
    if is_open[0] and is_star[1]:
        places = _FIELD_THEN_STAR
    elif is_star[0] and is_open[1]:
        places = _STAR_THEN_FIELD
    elif is_open[0] and is_open[1]:
        places = _FIELD_THEN_FIELD
    else:
        return ""
    change = f"{_NOT_A_PREFIX}(?:{_CHANGE})" if left == "{speaker}" else _CHANGE
    return f"(?:{'|'.join(places[: tier + 1]).replace(_CHANGE, change)})"


_label = lru_cache(maxsize=4096)(from_file_name_text)


def utterance_of(path: Path, fields: dict[str, str]) -> Utterance:
    labels = {k: _label(fields[k]) for k in _LABELS if k in fields}
    if (speaker := labels.get("speaker")) and "group" in labels:
        speaker = f"{labels['group']}/{speaker}"
    take = int(fields["take"]) if "take" in fields else None
    split = SPLIT_NAMES.get(fields.get("split", "").lower())
    return Utterance(path, labels["word"], speaker, labels.get("fold"), take=take, split=split)


def read_pattern(listing: Listing, text: str) -> Corpus:
    """The files whose paths fit the pattern `text`."""
    pattern = Pattern(text)
    if "word" not in pattern.fields:
        raise SettingError(
            f"--pattern: {text!r} needs {{word}}, as in '{{word}}/{{speaker}}_{{take}}.wav'"
        )
    names = sorted(listing.audio + listing.others) if pattern.names_extension else listing.audio
    matches = {name: fields for name in names if (fields := pattern.match(name))}
    if not matches:
        raise DataError(f"{listing.root}: no file fits --pattern {text!r}. {found(listing)}")
    placed = {name: utterance_of(listing.root / name, fields) for name, fields in matches.items()}
    if "split" not in pattern.fields:
        placed = with_folder_splits(placed)
    notes = left_out_notes(listing, placed, f"--pattern {text!r}")
    if doubtful := list(filter(pattern.fits_twice, matches)):
        reading = ", ".join(f"{field} {value!r}" for field, value in matches[doubtful[0]].items())
        notes.append(
            f"{listing.root}: --pattern {text!r} fits {counted(len(doubtful), 'file')} in more "
            f"than one way; {doubtful[0]} was read as {reading}. If that is wrong, narrow a "
            "field, as in {speaker:part} or {word:2}, or use a manifest"
        )
    return Corpus(placed.values(), listing.root, "pattern", notes)
