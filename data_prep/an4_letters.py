"""Download AN4, and cut its spelled letters into ISOLET's layout by forced alignment.

The words are AN4's own transcripts. The boundaries are model-labelled, by pocketsphinx. Letters of
at least 120 ms are kept, with 10 ms before and 25 ms after, in five folds by speaker. They come
from running speech, so they are more coarticulated than ISOLET's.
"""

import importlib.util
import shutil
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from numpy.typing import NDArray
from rich.console import Console
from rich.progress import track

from data_prep._an4 import LISTS, RATE_HZ, REQUIRED, URL, listed_sentences
from data_prep._folds import deal_speakers
from data_prep._script import errors_as_messages, rebuild_corpus
from data_prep._source import read_pcm
from wordrec.errors import missing_extra

NAME = "an4-letters"
FOLDS = 5
HOP_SAMPLES = 160
MIN_FRAMES = 12
LEAD_SAMPLES = 160
TAIL_SAMPLES = 400

# The aligner's dictionary has the article as "a", and the letter's name, EY, as "a(2)".
_LETTER_A = "a(2)"


class AlignedWord(NamedTuple):
    word: str
    first_frame: int
    end_frame: int  # The frame after the last.


class Aligner:
    """Forced alignment with pocketsphinx's bundled English model.

    Its noise estimate carries over between sentences, so their order can move a boundary.
    """

    def __init__(self) -> None:
        from pocketsphinx import Decoder

        self._decoder = Decoder(lm=None, samprate=RATE_HZ, bestpath=False, loglevel="FATAL")

    def align(self, samples: NDArray[np.int16], words: list[str]) -> list[AlignedWord]:
        """The words and pauses in order, or nothing if the transcript cannot be aligned."""
        if not all(self._decoder.lookup_word(word) for word in words):
            return []
        self._decoder.set_align_text(" ".join(_LETTER_A if w == "a" else w for w in words))
        self._decoder.start_utt()
        self._decoder.process_raw(samples.tobytes(), full_utt=True)
        self._decoder.end_utt()
        return [
            AlignedWord(segment.word.partition("(")[0], segment.start_frame, segment.end_frame + 1)
            for segment in self._decoder.seg() or ()
        ]


def cut_letters(
    samples: NDArray[np.int16], alignment: list[AlignedWord]
) -> Iterator[tuple[str, NDArray[np.int16]]]:
    for word, first_frame, end_frame in alignment:
        if len(word) == 1 and end_frame - first_frame >= MIN_FRAMES:
            start = max(0, first_frame * HOP_SAMPLES - LEAD_SAMPLES)
            yield word.upper(), samples[start : end_frame * HOP_SAMPLES + TAIL_SAMPLES]


def build(source: Path, staged: Path) -> int:
    corpus = staged / NAME
    sentences = [sentence for names in LISTS for sentence in listed_sentences(source, *names)]
    folds = deal_speakers((sentence.speaker for sentence in sentences), FOLDS)
    aligner = Aligner()
    takes: Counter[tuple[str, str]] = Counter()
    console = Console(stderr=True)
    for sentence in track(sentences, "Aligning", console=console, disable=not console.is_terminal):
        samples = read_pcm(source, sentence.name, RATE_HZ)
        alignment = aligner.align(samples, sentence.words)
        if not alignment and any(len(word) == 1 for word in sentence.words):
            print(f"warning: {sentence.name}: cannot be aligned; left out", file=sys.stderr)
        speaker = f"{sentence.speaker}0"
        folder = corpus / f"isolet{folds[sentence.speaker]}" / speaker
        for letter, cut in cut_letters(samples, alignment):
            takes[speaker, letter] += 1
            folder.mkdir(parents=True, exist_ok=True)
            name = f"{speaker}-{letter}{takes[speaker, letter]}-t.flac"
            soundfile.write(folder / name, cut, RATE_HZ)
    shutil.copyfile(source / "LICENSE", corpus / "LICENSE")
    return takes.total()


def main(arguments: Sequence[str] | None = None) -> None:
    with errors_as_messages():
        if importlib.util.find_spec("pocketsphinx") is None:
            raise missing_extra("Cutting AN4's letters", "data-prep")
    rebuild_corpus(
        arguments, description=__doc__, name=NAME, url=URL, required=REQUIRED, build=build
    )


if __name__ == "__main__":
    main()
