"""Where the network's targets come from: Gaussian HMMs give each frame its state."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.progress import listening
from wordrec.backends.hmm.backend import Hmm
from wordrec.backends.hmm.model import HmmModel
from wordrec.backends.hybrid.examples import NO_WORD, Example, LazyExamples
from wordrec.backends.hybrid.options import HybridOptions

# The aligner needs only so many examples of a word, and of energies only so many cosine terms.
_ALIGNER_EXAMPLES = 250
_ALIGNER_TERMS = 13
_WIDEST_FULL_COVARIANCE = 64


def aligned(
    options: HybridOptions,
    tokens: Sequence[Sequence[Floats]],
    negatives: Sequence[Floats] = (),
    prepare: Callable[[Floats], Floats] = np.asarray,
) -> tuple[LazyExamples, LazyExamples]:
    """Examples of the words, and of the negatives. `prepare` gives frames as an `Example` has."""
    aligner = _Aligner(options, tokens, prepare)
    word_examples = []
    for word, word_tokens in enumerate(tokens):
        word_examples += aligner.word_examples(word, word_tokens)
    negative_examples = [aligner.negative_example(frames) for frames in negatives]
    return LazyExamples(word_examples, prepare), LazyExamples(negative_examples, prepare)


class _Aligner:
    """Small HMMs with the hybrid's states, which run at the network's steps."""

    def __init__(
        self,
        options: HybridOptions,
        tokens: Sequence[Sequence[Floats]],
        prepare: Callable[[Floats], Floats],
    ) -> None:
        self._options = options
        self._prepare = prepare
        self._silence = len(tokens) * options.states
        width = tokens[0][0].shape[1]
        terms = np.arange(min(width, _ALIGNER_TERMS))
        angles = np.outer(np.arange(width) + 0.5, terms) * np.pi / width
        self._cosines = np.cos(angles).astype(np.float32)
        self._hmms = self._train(tokens, width)

    def _train(self, tokens: Sequence[Sequence[Floats]], width: int) -> HmmModel:
        is_wide = width > _WIDEST_FULL_COVARIANCE and not self._options.energies
        backend = Hmm(
            states=self._options.states,
            mixtures=1,
            covariance="tied" if is_wide else "full",
            variance_floor=0.05,
            silence=True,
            iterations=6,
        )
        features = []
        for word_tokens in tokens:
            # A word's tokens begin with the recordings as they are, in which its edges are
            # clearest, and go on with augmented copies.
            clearest = word_tokens[: max(1, len(word_tokens) * 5 // 9)]
            spacing = math.ceil(len(clearest) / _ALIGNER_EXAMPLES)
            features.append([self._features(frames) for frames in clearest[::spacing]])
        with listening(None):  # the network's batches are what shows progress
            return backend.fit(features)

    def _features(self, frames: Floats) -> Floats:
        """A row for each step. Energies become cepstra and their deltas, which suit Gaussians."""
        frames = self._prepare(frames)
        stride = self._options.stride_frames
        if not self._options.energies:
            return frames[::stride]
        cepstra = frames @ self._cosines
        rows = np.arange(0, len(frames), stride)
        later = cepstra.take(rows + 2, axis=0, mode="clip")
        earlier = cepstra.take(rows - 2, axis=0, mode="clip")
        return np.hstack([cepstra[::stride], later - earlier])

    def word_examples(self, word: int, tokens: Sequence[Floats]) -> list[Example]:
        states = self._options.states
        hmm = self._hmms.word(word)
        features, offsets = hmm.stack([self._features(frames) for frames in tokens])
        path = hmm.chains.best_paths(hmm.scorer.state_scores(features), offsets)
        outputs = np.where(path < states, word * states + path, self._silence)
        return [
            self._example(frames, token_outputs, word)
            for frames, token_outputs in zip(tokens, np.split(outputs, offsets[1:-1]), strict=True)
        ]

    def negative_example(self, frames: Floats) -> Example:
        """Whatever is not silence is the filler, which is the output after it."""
        best_states = self._hmms.scorer.state_scores(self._features(frames)).argmax(axis=1)
        outputs = np.where(best_states == self._silence, self._silence, self._silence + 1)
        return self._example(frames, outputs, NO_WORD)

    def _example(self, frames: Floats, outputs_by_step: Ints, word: int) -> Example:
        # The targets are for the prepared frames, in which a short token has been stretched.
        prepared_length = max(len(frames), self._options.least_frames)
        stride = self._options.stride_frames
        nearest_steps = (np.arange(prepared_length) + stride // 2) // stride
        targets = outputs_by_step.take(nearest_steps, mode="clip")
        return Example(frames, targets.astype(np.int32), word)
