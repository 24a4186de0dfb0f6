"""Putting the takes of voice memos into a corpus: which are added, and which they replace."""

import os
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.progress import tracked
from wordrec._support.safe_text import file_name_text, from_file_name_text
from wordrec._support.wording import counted, noted, some
from wordrec.audio.reading import stream_recording
from wordrec.corpus.committing import NewTake
from wordrec.corpus.cutting import Cut, Spool, cut_memo
from wordrec.corpus.layouts.listing import list_folder
from wordrec.corpus.takes import (
    Change,
    add_takes,
    corpus_so_far,
    is_take,
    manifest_only_if_needed,
    read_take,
)
from wordrec.corpus.utterances import Corpus, Utterance
from wordrec.errors import DataError, SettingError, warn

# A memo with at most this fraction of the takes that it would replace was probably cut short.
_FAR_FEWER = 1 / 4
_FINGERPRINT_SAMPLES = 256

# A take is known by its word and a few of its samples.
_Fingerprint = tuple[str, bytes]


@dataclass(frozen=True, eq=False)
class Memo:
    """A recording of one word, and its takes. `repairs` say how it was damaged."""

    path: Path
    word: str
    speaker: str | None
    rate_hz: int
    takes: list[Cut]
    repairs: tuple[str, ...]


def split_recordings(
    paths: Sequence[Path],
    output: Path,
    *,
    speaker: str | None = None,
    speaker_folders: bool = False,
    expected_takes: int | None = None,
    min_pause_ms: float | None = None,
    raw_rate_hz: int | None = None,
    force: bool = False,
) -> list[Memo]:
    """Add each take in the files or folders `paths` to the corpus, as `output`/WORD/takeNN.wav.

    A file's name is its word. Its speaker is `speaker`, or with `speaker_folders` its folder.
    With `force`, the takes replace that speaker's earlier takes of those words. If any file is
    unreadable or does not hold `expected_takes`, nothing is written. A memo that is in the corpus
    already is passed over, and is returned with no takes.
    """
    corpus = corpus_so_far(output)
    files, errors = _audio_files(paths, output)
    _check_outside(files, corpus, output)

    memos = []
    with Spool() as spool:
        for path in tracked(files, "Splitting", len(files)):
            try:
                word = _word_of(path)
                with stream_recording(path, raw_rate_hz=raw_rate_hz) as stream:
                    takes = cut_memo(stream, spool, word, expected_takes, min_pause_ms)
                name = _speaker_of(path, speaker, speaker_folders)
                memo = Memo(path, word, name, stream.rate_hz, takes, stream.repairs)
                _check(memo, expected_takes)
                memos.append(memo)
            except DataError as error:
                errors.append(str(error))
        _refuse(errors)
        _check_together(memos)

        plan = _Plan(memos, output, force=force, is_counted=expected_takes is not None)
        with manifest_only_if_needed(output):
            add_takes(output, plan.change)

    for note in plan.notes:
        warn(note)
    return [memo if memo in plan.new_memos else replace(memo, takes=[]) for memo in memos]


def _audio_files(paths: Sequence[Path], output: Path) -> tuple[list[Path], list[str]]:
    """Each file once, and a message for each folder that gives none."""
    files: dict[str, Path] = {}
    errors = []
    for path in paths:
        found = [path]
        if path.is_dir():
            listing = list_folder(path)
            # The corpus may lie among the memos, and its takes are not memos.
            found = [path / name for name in listing.audio]
            found = [file for file in found if not is_take(file.resolve(), output)]
            if not found:
                errors.append(f"{path}: holds no memos")
            if listing.others:
                warn(f"{path}: left out files with no audio extension: {some(listing.others)}")
        for file in found:
            files.setdefault(os.path.normpath(file.absolute()), file)
    return list(files.values()), errors


def _check_outside(files: list[Path], corpus: Corpus, output: Path) -> None:
    listed = {utterance.path for utterance in corpus}
    for file in files:
        if file.resolve() in listed:
            raise DataError(
                f"{file}: is part of the corpus {output}, where a memo would be trained on as one "
                "word. Keep memos outside it, or name another folder with -o"
            )


def _word_of(path: Path) -> str:
    word = unicodedata.normalize("NFC", from_file_name_text(path.stem))
    file_name_text(word)  # This raises DataError if the word cannot name its folder.
    return word


def _speaker_of(path: Path, speaker: str | None, speaker_folders: bool) -> str | None:
    if speaker_folders:
        speaker = Path(os.path.normpath(path.absolute())).parent.name
    return unicodedata.normalize("NFC", speaker) if speaker else None


def _check(memo: Memo, expected_takes: int | None) -> None:
    for repair in memo.repairs:
        warn(repair)
    if expected_takes not in (None, len(memo.takes)):
        found = counted(len(memo.takes), "token")
        if memo.takes:
            starts = some([f"{take.start_s:.1f} s" for take in memo.takes], 10)
            found += f" (at {starts})"
        raise DataError(f"{memo.path}: found {found}, and expected {expected_takes}")
    if not memo.takes:
        warn(f"{memo.path}: no word was found. Speak aloud, near the microphone, with pauses")


def _check_together(memos: list[Memo]) -> None:
    if not any(memo.takes for memo in memos):
        raise DataError("No word was found in any recording, so nothing was written")
    repeats_a_name = len(memos) > len({memo.word for memo in memos})
    if repeats_a_name and all(len(memo.takes) <= 1 for memo in memos):
        warn(
            "Each file holds one take, and its name was taken for its word. Files that are "
            "already in a folder for each word need no splitting"
        )


def _refuse(errors: list[str]) -> None:
    if errors:
        listing = "".join(f"\n  {error}" for error in errors)
        count = counted(len(errors), "input")
        raise DataError(f"{count} cannot be used, so nothing was written:{listing}")


class _Plan:
    """Decides what memos do to a corpus. `new_memos` and `notes` describe the last decision.

    `is_counted` means that the user has said how many takes each memo holds.
    """

    def __init__(self, memos: list[Memo], output: Path, *, force: bool, is_counted: bool) -> None:
        self._output = output
        self._force = force
        self._is_counted = is_counted
        self._memos = [memo for memo in memos if memo.takes]
        self._fingerprints = {
            memo.path: {_fingerprint(memo.word, take.read()) for take in memo.takes}
            for memo in self._memos
        }
        self.new_memos: list[Memo] = []
        self.notes: list[str] = []

    def change(self, corpus: Corpus) -> Change:
        """What to do to the corpus as it is now, which another run may just have changed."""
        self.notes = list(corpus.notes)
        replaced_rows_of = self._choose_new_memos(corpus)
        self._check_replacing(corpus, replaced_rows_of)

        replaced_rows = {row for rows in replaced_rows_of.values() for row in rows}
        replaced_paths = sorted({corpus[row].path for row in replaced_rows})
        self.notes += noted(self._output, "replaced {}", replaced_paths, "earlier take")
        if corpus.speakers and not all(memo.speaker for memo in self.new_memos):
            self.notes.append(
                f"{self._output}: names its speakers, and without --speaker the new takes have none"
            )
        added = [
            NewTake(memo.word, memo.speaker, memo.rate_hz, take.read)
            for memo in self.new_memos
            for take in memo.takes
        ]
        return Change(added, replaced_rows)

    def _choose_new_memos(self, corpus: Corpus) -> dict[Memo, set[int]]:
        """Leave out those that would repeat a take. Gives the rows that each new one replaces."""
        rows_by_fingerprint = self._rows_by_fingerprint(corpus)
        first_seen_in: dict[_Fingerprint, Path] = {}
        replaced_rows_of = {}
        for memo in self._memos:
            fingerprints = self._fingerprints[memo.path]
            same_rows = {row for key in fingerprints for row in rows_by_fingerprint.get(key, [])}
            replaced_rows = self._rows_to_replace(corpus, memo, same_rows)
            staying_rows = same_rows - replaced_rows
            twins = [first_seen_in[key] for key in fingerprints if key in first_seen_in]
            if twins:
                note = f"{memo.path}: is the same recording as {twins[0]}, so was left out"
                self.notes.append(note)
            elif staying_rows:
                self.notes.append(_repeat_note(memo, [corpus[row] for row in sorted(staying_rows)]))
            else:
                replaced_rows_of[memo] = replaced_rows
                first_seen_in |= dict.fromkeys(fingerprints, memo.path)
        self.new_memos = list(replaced_rows_of)
        return replaced_rows_of

    def _rows_by_fingerprint(self, corpus: Corpus) -> dict[_Fingerprint, list[int]]:
        """The corpus's takes of the memos' words."""
        words = {memo.word for memo in self._memos}
        rows = defaultdict(list)
        for row, utterance in enumerate(corpus):
            if utterance.word in words and is_take(utterance.path, self._output):
                with suppress(DataError, ValueError):  # An unreadable or empty file is no copy.
                    rows[_fingerprint(utterance.word, read_take(utterance.path)[0])].append(row)
        return rows

    def _rows_to_replace(self, corpus: Corpus, memo: Memo, same_rows: set[int]) -> set[int]:
        """The speaker's takes of the word, and any without a speaker that came from this memo.

        `same_rows` are the corpus's copies of the memo's takes. Other takes without a speaker may
        be anybody's, so they stay. Splitting a memo again with `force` thus names its speaker.
        """
        if not self._force:
            return set()
        of_word = [row for row, utterance in enumerate(corpus) if utterance.word == memo.word]
        if of_word and memo.speaker is None:
            raise SettingError(
                f"--force replaces one speaker's takes of {memo.word!r}, so it needs --speaker or "
                "--speaker-folders. Leave it out to add takes"
            )
        named = {row for row in of_word if corpus[row].speaker == memo.speaker}
        named -= {row for row in named if corpus[row].is_correction}
        unnamed = {row for row in same_rows if corpus[row].speaker is None}
        rows = {row for row in named | unnamed if is_take(corpus[row].path, self._output)}

        # Replacing takes with themselves would only lose what their rows say of them.
        has_same_takes = rows == same_rows and len(same_rows) == len(memo.takes)
        if has_same_takes and all(corpus[row].speaker == memo.speaker for row in rows):
            return set()
        return rows

    def _check_replacing(self, corpus: Corpus, rows_of: dict[Memo, set[int]]) -> None:
        """Refuse to replace an input, or to give up good takes for those of a doubtful memo."""
        new_counts = Counter[tuple[str, str | None]]()
        for memo in self.new_memos:
            new_counts[memo.word, memo.speaker] += len(memo.takes)
        replaced_paths = {corpus[row].path for rows in rows_of.values() for row in rows}
        errors = []
        for memo in self.new_memos:
            old_count = len(rows_of[memo])
            new_count = new_counts[memo.word, memo.speaker]
            if memo.path.resolve() in replaced_paths:
                errors.append(f"{memo.path}: is an input, and is never replaced")
            elif old_count and memo.repairs:
                errors.append(
                    f"{memo.path}: was damaged, so it replaces nothing. Without --force, its whole "
                    "takes are added"
                )
            elif new_count <= _FAR_FEWER * old_count and not self._is_counted:
                errors.append(
                    f"{memo.path}: would replace {counted(old_count, 'take')} with {new_count}. "
                    f"If it was not cut short, say so with --expect {len(memo.takes)}"
                )
        _refuse(errors)


def _repeat_note(memo: Memo, copies: list[Utterance]) -> str:
    speaker = repr(copies[0].speaker) if copies[0].speaker else "no named speaker"
    first = f"{copies[0].path} of {speaker}"
    note = f"{memo.path}: is in the corpus already, as {first}, so was left out"
    if len(copies) < len(memo.takes):
        note += (
            f". Only {len(copies)} of its {len(memo.takes)} takes are there: to put them all in, "
            "give --force and the speaker"
        )
    return note


def _fingerprint(word: str, samples: Floats) -> _Fingerprint:
    """It has the samples from the highest peak on, which are the same wherever the take was cut."""
    peak = int(np.abs(samples).argmax())
    return word, samples[peak : peak + _FINGERPRINT_SAMPLES].tobytes()
