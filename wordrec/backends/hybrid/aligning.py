"""Where the network's targets come from: Gaussian HMMs give each frame its state."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.progress import listening
from wordrec.backends.hmm.backend import Hmm
from wordrec.backends.hmm.model import HmmModel
from wordrec.backends.hybrid.examples import NO_WORD, Example
from wordrec.backends.hybrid.options import HybridOptions

# The aligner needs only so many examples of a word, and of energies only so many cosine terms.
_ALIGNER_EXAMPLES = 250
_ALIGNER_TERMS = 13
_WIDEST_FULL_COVARIANCE = 64


class LazyExamples:
    """Examples that are prepared as they are drawn, so that a corpus is in memory only once."""

    def __init__(self, prepare: Callable[[Floats], Floats]) -> None:
        self._prepare = prepare
        self.unprepared: list[Example] = []

    def __len__(self) -> int:
        return len(self.unprepared)

    def __getitem__(self, row: int) -> Example:
        frames, targets, word = self.unprepared[row]
        return Example(self._prepare(frames), targets, word)

    def __iter__(self) -> Iterator[Example]:
        return map(self.__getitem__, range(len(self)))


def aligned(
    options: HybridOptions,
    tokens: Sequence[Sequence[Floats]],
    negatives: Sequence[Floats] = (),
    prepare: Callable[[Floats], Floats] = np.asarray,
) -> tuple[LazyExamples, LazyExamples]:
    """Examples of the words, and of the negatives. `prepare` gives frames as an `Example` has."""
    states = options.states
    stride = options.stride_frames
    silence = len(tokens) * options.states
    width = tokens[0][0].shape[1]
    angles = np.outer(np.arange(width) + 0.5, np.arange(min(width, _ALIGNER_TERMS))) * np.pi / width
    cosines = np.cos(angles).astype(np.float32)

    def reduced(frames: Floats) -> Floats:
        frames = prepare(frames)
        if not options.energies:
            return frames[::stride]
        terms = frames @ cosines
        rows = np.arange(0, len(frames), stride)
        slopes = terms.take(rows + 2, axis=0, mode="clip") - terms.take(rows - 2, 0, mode="clip")
        return np.hstack([terms[::stride], slopes])

    def example(frames: Floats, path: Ints, word: int) -> Example:
        # The targets are for the prepared frames, and a short token is stretched.
        steps = (np.arange(max(len(frames), states * stride)) + stride // 2) // stride
        return Example(frames, path.take(steps, mode="clip").astype(np.int32), word)

    hmm = Hmm(states=states, mixtures=1, variance_floor=0.05, silence=True, iterations=6)
    if width > _WIDEST_FULL_COVARIANCE and not options.energies:
        hmm = replace(hmm, covariance="tied")
    # A word's examples begin with the recordings as they are, in which its edges are clearest.
    chosen = (own[: max(1, len(own) * 5 // 9)] for own in tokens)
    with listening(None):  # the network's batches are what shows progress
        aligner: HmmModel = hmm.fit(
            [list(map(reduced, own[:: -(-len(own) // _ALIGNER_EXAMPLES)])) for own in chosen]
        )
    words = LazyExamples(prepare)
    fillers = LazyExamples(prepare)
    for word, sequences in enumerate(tokens):
        own = aligner.word(word)
        stack, offsets = own.stack(list(map(reduced, sequences)))
        paths, _ = own.chains.best_paths(own.scorer.state_scores(stack), offsets)
        paths = np.where(paths < states, paths + word * states, silence)
        pairs = zip(sequences, np.split(paths, offsets[1:-1]), strict=True)
        words.unprepared += [example(frames, path, word) for frames, path in pairs]
    for frames in negatives:
        is_silent = aligner.scorer.state_scores(reduced(frames)).argmax(axis=1) == silence
        path = np.where(is_silent, silence, silence + 1)
        fillers.unprepared.append(example(frames, path, NO_WORD))
    return words, fillers
