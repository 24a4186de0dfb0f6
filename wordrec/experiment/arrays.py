"""Arrays of samples as a corpus, so that an experiment treats them as it does files."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from wordrec.corpus import Corpus, Utterance, load_corpus
from wordrec.corpus.tokens import Audio, tokens_of


@dataclass(frozen=True, slots=True)
class ArrayUtterance(Utterance):
    """An utterance in memory. Its `path` is only a name, such as "array 3"."""

    samples: Any = field(default=None, compare=False, repr=False)


def audio_of(utterance: Utterance) -> Audio:
    return utterance.samples if isinstance(utterance, ArrayUtterance) else utterance


def as_corpus(audio: Any, words: Iterable[Any] | None, speakers: Iterable[Any] | None) -> Corpus:
    """From anything that `wordrec.train` takes."""
    if words is None and isinstance(audio, str | os.PathLike):
        audio = load_corpus(os.fspath(audio))
    if isinstance(audio, Corpus) and words is None and speakers is None:
        return audio

    tokens = tokens_of(audio, words, speakers)
    utterances = []
    for row, item in enumerate(tokens.audio):
        word = tokens.words[row]
        speaker = tokens.speakers[row]
        if isinstance(item, Utterance):
            if speakers is None:
                speaker = item.speaker
            utterances.append(replace(item, word=word, speaker=speaker))
        elif isinstance(item, str | os.PathLike):
            utterances.append(Utterance(Path(item), word, speaker))
        else:
            utterances.append(ArrayUtterance(Path(f"array {row}"), word, speaker, samples=item))
    if isinstance(audio, Corpus):
        return Corpus(utterances, audio.source, extra_columns=audio.extra_columns)
    return Corpus(utterances, Path("a list"))
