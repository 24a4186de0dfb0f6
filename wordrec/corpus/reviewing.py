"""Turning the clips that a listener kept into corrections, in a corpus.

The corpus is the only record of what has been reviewed: a clip has been, if its samples are there.
"""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from wordrec._support.arrays import Floats
from wordrec._support.wording import counted
from wordrec.audio.files.writing import write_wav
from wordrec.corpus.clips import SavedClip, saved_clips, saved_vocabulary
from wordrec.corpus.committing import NewTake
from wordrec.corpus.layouts.listing import NOT_WORDS_FOLDER
from wordrec.corpus.takes import Change, add_takes, corpus_so_far, is_take, read_take
from wordrec.corpus.utterances import Utterance, is_synthetic
from wordrec.errors import DataError, SettingError, warn


class Question(NamedTuple):
    """A clip that has not been reviewed. `samples` is (samples,)."""

    clip: SavedClip
    samples: Floats
    rate_hz: int


class Review:
    """Of the clips in `folder`, which stay as they are. Each answer is in `corpus` at once.

    Attributes:
        words: Those of the listener, of its clips and of the corpus, sorted.
        waiting: The clips that are not in the corpus.
    """

    def __init__(self, folder: Path, corpus: Path, speaker: str | None = None) -> None:
        heard, kept = folder.resolve(), corpus.resolve()
        if heard.is_relative_to(kept) or kept.is_relative_to(heard):
            raise SettingError(f"{corpus}: neither it nor {heard} may hold the other. Change -o")
        clips = saved_clips(folder)
        vocabulary = saved_vocabulary(folder)
        if strings := [clip for clip in clips if vocabulary and clip.word not in vocabulary]:
            warn(f"Passing over {counted(len(strings), 'clip')} of strings, which are no one word")
            clips = [clip for clip in clips if clip.word in vocabulary]
        earlier = corpus_so_far(corpus)
        self._corpus = corpus
        self._speaker = speaker
        self.words = sorted({*vocabulary, *(c.word for c in clips), *earlier.words})

        answered = [each.path for each in earlier if _may_be_clip(each, corpus)]
        answered += (corpus / NOT_WORDS_FOLDER).glob("[!.]*.wav")
        digests = {_digest(samples) for _, samples, _ in _readable(answered)}
        is_new = {}
        for path, samples, _ in _readable([clip.path for clip in clips]):
            is_new[path] = _digest(samples) not in digests
            digests.add(_digest(samples))  # a recording that is listened to twice gives copies
        self.waiting = [clip for clip in clips if is_new.get(clip.path)]

    def questions(self) -> Iterator[Question]:
        for clip in self.waiting:
            for _, samples, rate_hz in _readable([clip.path]):
                yield Question(clip, samples, rate_hz)

    def answer(self, question: Question, word: str | None) -> Path:
        """Keep the clip as a take of `word`, or with None as a negative. Returns its new file."""
        clip, samples, rate_hz = question
        if word is None:
            path = self._corpus / NOT_WORDS_FOLDER / f"{_digest(samples)[:16]}.wav"
            write_wav(path, samples, rate_hz)
            return path
        take = NewTake(word, self._speaker, rate_hz, samples.view)
        if clip.is_near_miss or word != clip.word:
            take = take._replace(kind="correction")
        (path,) = add_takes(self._corpus, lambda _: Change([take]))
        self.words = sorted({*self.words, word})
        return self._corpus / path.parent.name / path.name


def _may_be_clip(utterance: Utterance, corpus: Path) -> bool:
    is_real = not is_synthetic(utterance.speaker)
    return is_real and is_take(utterance.path, corpus) and utterance.path.exists()


def _readable(paths: list[Path]) -> Iterator[tuple[Path, Floats, int]]:
    for path in paths:
        try:
            yield path, *read_take(path)
        except DataError as error:
            warn(f"{error}. It is passed over")


def _digest(samples: Floats) -> str:
    return hashlib.sha256(samples.tobytes()).hexdigest()
