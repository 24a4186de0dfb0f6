"""The forms in which callers give audio, and corpora of it."""

import os
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from wordrec.audio.files.sources import NamedBytes, is_open_file
from wordrec.audio.limits import MAX_WORD_S
from wordrec.audio.pcm import plain_bytes
from wordrec.audio.reading import in_memory, read_recording
from wordrec.audio.recording import Recording, from_array
from wordrec.corpus.loading import load_corpus
from wordrec.corpus.official_split import note_left_out, training_rows
from wordrec.corpus.utterances import Corpus, Utterance, speaker_or_folder
from wordrec.errors import DataError, warn

Audio = (
    str
    | os.PathLike[str]
    | Utterance
    | Recording
    | IO[bytes]
    | bytes
    | bytearray
    | memoryview
    | ArrayLike
)


def recording_of(
    audio: Audio,
    sample_rate_hz: int | None,
    name: str = "array",
    *,
    max_duration_s: float = MAX_WORD_S,
) -> Recording:
    """`sample_rate_hz` is the rate of an array, or of a file that has no header.

    Bytes are the content of a file, so without a header they are 16-bit little-endian mono PCM.
    """
    if isinstance(audio, Recording):
        return audio
    read = partial(read_recording, raw_rate_hz=sample_rate_hz, max_duration_s=max_duration_s)
    if isinstance(audio, Utterance):
        return read(audio.path, start_s=audio.start_s, end_s=audio.end_s)
    if (content := plain_bytes(audio)) is not None:
        return read(NamedBytes(content, name.replace("array", "bytes")))
    if isinstance(audio, str | os.PathLike) or is_open_file(audio):
        return read(audio)
    if isinstance(audio, list | tuple) and audio and isinstance(audio[0], str | os.PathLike):
        raise DataError("expected one utterance, not a list of paths: use recognize_all")
    if sample_rate_hz is None:
        raise DataError(f"{name}: an array of samples needs its rate: pass sample_rate_hz")
    return from_array(cast(ArrayLike, audio), sample_rate_hz, name, max_duration_s=max_duration_s)


def utterance_list(audio: Any) -> list[Any]:
    """A list with one path, array or file in memory for each utterance."""
    not_a_list = DataError("expected a list of utterances, each a path or an array of samples")
    if not isinstance(audio, Iterable) or _is_one_file(audio):
        raise not_a_list
    # Training reads each file more than once, and a generator may close one to open the next.
    items = [
        in_memory(item, f"open file {row}") if is_open_file(item) else item
        for row, item in enumerate(audio)
    ]
    if not items:
        raise DataError("there are no utterances")
    if isinstance(items[0], int | float | np.number):  # the samples of one utterance
        raise not_a_list
    return items


def _is_one_file(audio: Any) -> bool:
    is_path = isinstance(audio, str | os.PathLike | Utterance)
    return is_path or is_open_file(audio) or plain_bytes(audio) is not None


class Tokens(NamedTuple):
    """Labelled audio, as parallel lists."""

    audio: Sequence[Audio]
    words: list[str]
    speakers: list[str | None]

    def select(self, rows: Sequence[int]) -> "Tokens":
        return Tokens(
            audio=[self.audio[row] for row in rows],
            words=[self.words[row] for row in rows],
            speakers=[self.speakers[row] for row in rows],
        )


def tokens_of(audio: Any, words: Iterable[Any] | None, speakers: Iterable[Any] | None) -> Tokens:
    """From a corpus or its path if `words` is None, otherwise from a list of paths or arrays."""
    if isinstance(words, str):
        raise DataError(f"`words` is a list, one for each utterance. Is system={words!r} meant?")
    if words is None:
        items = _labelled_utterances(audio)
        words = [utterance.word for utterance in items]
        if speakers is None:
            speakers = [utterance.speaker for utterance in items]
    else:
        items = utterance_list(audio)

    labels = [str(word) for word in _column(words, "words", len(items))]
    for row, label in enumerate(labels):
        if not label.strip():
            raise DataError(f"the word of utterance {row} is blank")
    return Tokens(items, labels, speaker_list(speakers, len(items)))


def speaker_list(speakers: Iterable[Any] | None, count: int) -> list[str | None]:
    """The name of each of so many utterances' speakers, or None where it is unknown."""
    if speakers is None:
        return [None] * count
    if isinstance(speakers, str):
        raise DataError(f"`speakers` is a list, one for each utterance, and not {speakers!r}")
    return [None if name is None else str(name) for name in _column(speakers, "speakers", count)]


def _labelled_utterances(audio: Any) -> list[Any]:
    """Those of a corpus, of the path of one, or of a list."""
    if isinstance(audio, str | os.PathLike):
        audio = load_corpus(os.fspath(audio))
        for note in audio.notes:
            warn(note)
    items = utterance_list(audio)
    if not all(isinstance(item, Utterance) for item in items):
        raise DataError("a list of paths or arrays needs `words`, one for each")
    return items


def training_tokens(
    audio: Any, words: Iterable[Any] | None, speakers: Iterable[Any] | None, all_splits: bool
) -> Tokens:
    """`tokens_of`, less a corpus's test split. A list is the caller's choice, and stays whole."""
    tokens = tokens_of(audio, words, speakers)
    is_corpus = words is None and isinstance(audio, Corpus | str | os.PathLike)
    if all_splits or not is_corpus:
        return tokens
    rows = training_rows(tokens.audio)
    note_left_out(tokens.audio, rows)
    return tokens.select(rows)


def _column(values: Iterable[Any], argument: str, count: int) -> list[Any]:
    """A label for each row, also from the single column that scikit-learn and pandas may give."""
    if getattr(values, "ndim", 1) == 2:  # Iterating over a data frame would give its headings.
        values = np.asarray(values)
    labels = []
    for row in values:
        cells = np.ravel(row) if isinstance(row, list | tuple | np.ndarray) else [row]
        if len(cells) != 1:
            raise DataError(f"`{argument}` needs one label for each utterance, not {row!r}")
        label = cells[0]
        if isinstance(label, bytes):
            label = label.decode(errors="backslashreplace")
        labels.append(label)
    if len(labels) != count:
        raise DataError(f"there are {count} utterances and {len(labels)} {argument}")
    return labels


def source_of(audio: Audio) -> str:
    """Its speaker or else its folder, by which to sum up what is wrong with many recordings."""
    if isinstance(audio, Utterance):
        return speaker_or_folder(audio)
    name = audio.name if isinstance(audio, Recording) else audio
    return str(Path(name).parent) if isinstance(name, str | os.PathLike) else "The arrays"
