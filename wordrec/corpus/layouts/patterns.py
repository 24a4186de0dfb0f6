"""File name patterns such as "{word}/{speaker}_{take}.wav", for layouts that are not detected."""

import re
import unicodedata

from wordrec._support.text import from_file_name_text
from wordrec._support.wording import counted
from wordrec.corpus.layouts.listing import Listing
from wordrec.corpus.layouts.named import found, left_out_notes
from wordrec.corpus.utterances import SPLIT_NAMES, Corpus, Utterance
from wordrec.errors import DataError, SettingError, choices_hint

_LABEL = "[^/]+"
_FIELDS = {
    "word": _LABEL,
    "speaker": _LABEL,
    "take": "[0-9]{1,18}",
    "fold": _LABEL,
    "split": "|".join(SPLIT_NAMES),
}


def read_pattern(listing: Listing, pattern: str) -> Corpus:
    """The files whose paths end in `pattern`, in any letter case."""
    shortest, longest = _compile(pattern, greedy=False), _compile(pattern, greedy=True)
    # A pattern that spells out an extension may pick files that do not look like audio.
    names_extension = bool(re.search(r"\.\w+\Z", pattern))
    placed, doubtful = {}, []
    for name in sorted(listing.audio + listing.others) if names_extension else listing.audio:
        path = unicodedata.normalize("NFC", name)
        if not names_extension and not pattern.endswith(".*"):
            path = path.rpartition(".")[0]
        if not (match := shortest.search(path)):
            continue
        fields = match.groupdict()
        if "*" not in pattern and (other := longest.search(path)) and other.groupdict() != fields:
            doubtful.append((name, fields))
        labels = {
            k: from_file_name_text(fields[k]) for k in ("word", "speaker", "fold") if k in fields
        }
        placed[name] = Utterance(
            listing.root / name,
            labels["word"],
            labels.get("speaker"),
            labels.get("fold"),
            take=int(fields["take"]) if "take" in fields else None,
            split=SPLIT_NAMES.get(fields.get("split", "").lower()),
        )
    if not placed:
        raise DataError(f"{listing.root}: no file fits --pattern {pattern!r}. {found(listing)}")
    notes = left_out_notes(listing, placed, f"--pattern {pattern!r}")
    if doubtful:
        name, fields = doubtful[0]
        reading = ", ".join(f"{field} {value!r}" for field, value in fields.items())
        notes.append(
            f"{listing.root}: --pattern {pattern!r} fits {counted(len(doubtful), 'file')} in more "
            f"than one way; {name} was read as {reading}. If that is wrong, use a manifest"
        )
    return Corpus(placed.values(), listing.root, "pattern", notes)


def _compile(pattern: str, *, greedy: bool) -> re.Pattern[str]:
    text = unicodedata.normalize("NFC", pattern).replace("\\", "/").removeprefix("./")
    expression, seen = "", set()
    for piece in re.split(r"(\{[^{}]*\}|\*\*/|\*+)", text):
        if piece == "**/":
            expression += "(?:[^/]+/)*"
        elif piece.startswith("*"):
            expression += "[^/]*"
        elif piece.startswith("{") and piece.endswith("}"):
            field = piece[1:-1]
            if field not in _FIELDS:
                raise SettingError(
                    f"--pattern: {piece} is no field. {choices_hint(field, _FIELDS)}"
                )
            lazy = "?" if _FIELDS[field] == _LABEL and not greedy else ""
            expression += (
                f"(?P={field})" if field in seen else f"(?P<{field}>{_FIELDS[field]}{lazy})"
            )
            seen.add(field)
        elif "{" in piece or "}" in piece:
            raise SettingError(f"--pattern: {pattern!r} has a brace with no partner")
        else:
            expression += re.escape(piece)
    if "word" not in seen:
        raise SettingError(
            f"--pattern: {pattern!r} needs {{word}}, as in '{{word}}/{{speaker}}_{{take}}.wav'"
        )
    return re.compile(rf"(?:\A|(?<=/)){expression}\Z", re.IGNORECASE)
