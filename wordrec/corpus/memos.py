"""Cutting recordings of a repeated word into a corpus."""

import os
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

from wordrec._support.output import atomic_folder, check_writable, visible_entries
from wordrec._support.progress import tracked
from wordrec._support.text import file_name_text, from_file_name_text
from wordrec._support.wording import counted, noted, some
from wordrec.audio.finding.stream import DEFAULT_PAUSE_MS, Segmenter, Sound
from wordrec.audio.reading import RecordingStream, stream_recording
from wordrec.corpus import Corpus, Utterance, load_corpus
from wordrec.corpus.layouts.listing import list_folder
from wordrec.corpus.takes import corpus_so_far, free_names, list_takes, write_wav
from wordrec.errors import DataError, warn

# Two takes that ran together last over twice as long as one, and a broken one about half as long.
_USUAL_LENGTHS = (0.55, 1.8)
_LEAST_TO_COMPARE = 3
_TAKES = "*/take[0-9]*.wav"


class Token(NamedTuple):
    """A take's file within the corpus, and where the word lay in its recording."""

    path: Path
    start_s: float
    end_s: float


class Memo(NamedTuple):
    """A recording of one word, and the tokens that were found in it."""

    path: Path
    word: str
    speaker: str | None
    tokens: list[Token]


def split_recordings(
    paths: Sequence[Path],
    output: Path,
    *,
    speaker: str | None = None,
    speaker_folders: bool = False,
    expected_tokens: int | None = None,
    min_pause_ms: float = DEFAULT_PAUSE_MS,
    raw_rate_hz: int | None = None,
    force: bool = False,
) -> list[Memo]:
    """Write each take in the files or folders `paths` as `output`/WORD/takeNN.wav.

    A file's name is its word. `output` must be new or empty, and appears only once it is complete.
    If the speakers are known, from `speaker` or from each file's folder, a manifest names them.
    With `force`, they replace the same speaker's takes of those words in `output`, and no others.
    """
    check = partial(check_writable, folder=True) if force else _check_new
    check(output)
    files, errors = _audio_files(paths)
    memos, is_merged = list[Memo](), force and output.is_dir()
    with atomic_folder(output, check, merge=force) as folder:
        for path in tracked(files, "Splitting", len(files)):
            word = unicodedata.normalize("NFC", from_file_name_text(path.stem))
            home = Path(os.path.normpath(path.absolute())).parent.name
            who = unicodedata.normalize("NFC", home if speaker_folders else speaker or "") or None
            earlier_takes = sum(len(memo.tokens) for memo in memos if memo.word == word)
            try:
                with stream_recording(path, raw_rate_hz=raw_rate_hz) as stream:
                    tokens = _write_tokens(stream, folder, word, earlier_takes, min_pause_ms)
            except DataError as error:
                errors.append(str(error))
                continue
            memos.append(Memo(path, word, who, tokens))
            _warn_if_odd(memos[-1], expected_tokens)
        if errors:
            listing = "".join(f"\n  {error}" for error in errors)
            count = counted(len(errors), "input")
            raise DataError(f"{count} cannot be used, so nothing was written:{listing}")
        if not any(memo.tokens for memo in memos):
            raise DataError("No word was found in any recording, so nothing was written")
        if len(memos) > len({m.word for m in memos}) and all(len(m.tokens) <= 1 for m in memos):
            warn(
                "Each file holds one take, and its name was taken for its word. Files that are "
                "already in a folder for each word need no splitting"
            )
        if not is_merged:
            _list(folder.resolve(), Corpus([]), memos, None)
            return memos
        kept, stale, only = _kept_and_stale(output := output.resolve(), memos)
        _renumber(memos, folder, output, stale)
    for path in stale - {output / token.path for memo in memos for token in memo.tokens}:
        path.unlink()
    _list(output, kept, memos, only)
    return memos


def _kept_and_stale(output: Path, memos: list[Memo]) -> tuple[Corpus, set[Path], str | None]:
    """And the speaker of all the earlier takes, if there is one, for new takes that name none."""
    try:
        earlier = corpus_so_far(output)
    except DataError:
        if (output / "manifest.csv").exists():
            raise
        warn(f"{output}: also holds recordings that form no corpus. They stay as they are")
        takes = output.glob(_TAKES)
        earlier = Corpus(Utterance(path, from_file_name_text(path.parent.name)) for path in takes)
    speakers = {u.speaker for u in earlier}
    only = speakers.pop() if len(speakers) == 1 else None
    given, own = {(m.word, m.speaker or only) for m in memos if m.tokens}, set(output.glob(_TAKES))
    kept = earlier.select([u.path not in own or (u.word, u.speaker) not in given for u in earlier])
    stale = {u.path for u in earlier} - {u.path for u in kept}
    if inputs := [memo.path for memo in memos if memo.path.resolve() in stale]:
        raise DataError(f"{inputs[0]}: is an input, and is never replaced. Name another folder")
    for note in (*earlier.notes, *noted(output, "replaces {}", sorted(stale), "earlier take")):
        warn(note)
    return kept, stale, only


def _renumber(memos: list[Memo], staged: Path, output: Path, stale: set[Path]) -> None:
    """Round the takes that stay. It goes from the last, since each can only move up."""
    names = {memo.word: free_names(output, memo.word, stale) for memo in memos}
    moves = []
    for memo in memos:
        for place, token in enumerate(memo.tokens):
            memo.tokens[place] = token._replace(path=next(names[memo.word]).relative_to(output))
            moves.append((token.path, memo.tokens[place].path))
    for old, new in reversed(moves):
        (staged / old).replace(staged / new)


def _list(folder: Path, kept: Corpus, memos: list[Memo], speaker: str | None) -> None:
    """No manifest is needed if the folder reads rightly without, as most word folders do."""
    takes = ((memo, token) for memo in memos for token in memo.tokens)
    added = [Utterance(folder / t.path, memo.word, memo.speaker or speaker) for memo, t in takes]
    if kept.layout in ("folders", "list"):
        with suppress(DataError):
            read = {(u.path, u.word, u.speaker) for u in load_corpus(folder)}
            if read == {(u.path, u.word, u.speaker) for u in (*kept, *added)}:
                return
    list_takes(folder, kept, added)


def _check_new(output: Path) -> None:
    check_writable(output, folder=True)
    if output.is_dir() and (visible_entries(output) or output.samefile(Path.cwd())):
        raise DataError(
            f"{output}: is in use, and split never overwrites without --force. Name a new folder"
        )


def _audio_files(paths: Sequence[Path]) -> tuple[list[Path], list[str]]:
    """Each file once, and a message for each folder that gives none."""
    files: dict[str, Path] = {}
    errors = []
    for path in paths:
        found = [path]
        if path.is_dir():
            listing = list_folder(path)
            found = [path / name for name in listing.audio]
            if not found:
                errors.append(f"{path}: holds no audio files")
            if listing.others:
                warn(f"{path}: left out files with no audio extension: {some(listing.others)}")
        for file in found:
            files.setdefault(os.path.normpath(file.absolute()), file)
    return list(files.values()), errors


def _sounds(stream: RecordingStream, min_pause_ms: float) -> Iterator[Sound]:
    segmenter = Segmenter(stream.rate_hz, min_pause_ms)
    for block in stream:
        yield from segmenter.feed(block)
    yield from segmenter.finish()


def _write_tokens(
    stream: RecordingStream, folder: Path, word: str, earlier_takes: int, min_pause_ms: float
) -> list[Token]:
    tokens: list[Token] = []
    left_out = []
    for sound in _sounds(stream, min_pause_ms):
        start_s, end_s = sound.times_s(stream.rate_hz)
        if sound.fault is not None:
            left_out.append(f"at {start_s:.1f} s ({sound.fault})")
            continue
        take = earlier_takes + len(tokens) + 1
        path = Path(file_name_text(word), f"take{take:02}.wav")
        if take == 1 and (folder / path.parent).exists():
            raise DataError(
                f"{stream.name}: this disk cannot tell '{word}' from another word that differs "
                "only in case. Rename the file"
            )
        write_wav(folder / path, sound.samples, stream.rate_hz, durable=False)
        tokens.append(Token(path, start_s, end_s))
    for repair in stream.repairs:
        warn(repair)
    if left_out:
        warn(f"{stream.name}: left out {counted(len(left_out), 'sound')}: {some(left_out)}")
    return tokens


def _warn_if_odd(memo: Memo, expected_tokens: int | None) -> None:
    count = len(memo.tokens)
    if not count:
        warn(f"{memo.path}: no word was found. Speak aloud, near the microphone, with pauses")
    elif expected_tokens not in (None, count):
        warn(f"{memo.path}: found {counted(count, 'token')}, and expected {expected_tokens}")
    if count < _LEAST_TO_COMPARE:
        return
    lengths_s = [token.end_s - token.start_s for token in memo.tokens]
    usual_s = median(lengths_s)
    odd = [
        f"{token.path} ({length_s:.2f} s, at {token.start_s:.1f} s)"
        for token, length_s in zip(memo.tokens, lengths_s, strict=True)
        if not _USUAL_LENGTHS[0] <= length_s / usual_s <= _USUAL_LENGTHS[1]
    ]
    if odd:
        warn(
            f"{memo.path}: most tokens last about {usual_s:.2f} s, so listen to {some(odd)}. "
            "Raise --min-pause-ms if a word was broken, and lower it if takes ran together"
        )
