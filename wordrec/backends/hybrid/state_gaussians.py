"""A Gaussian for each of a hybrid's outputs, from which examples are drawn to be replayed.

That is generative replay (Shin et al., 2017). The model then needs to keep nobody's speech.
"""

import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from wordrec._support.arrays import Arrays, Floats, Ints
from wordrec.backends.base import stored, stored_number
from wordrec.backends.hybrid.acoustic_model import FILLER, SILENCE
from wordrec.backends.hybrid.examples import NO_WORD, Example
from wordrec.backends.hybrid.options import HybridOptions

_PREFIX = "replay_"
# A state's length is its mean times a number in this range.
_STRETCHES = (0.4, 1.6)
_MOST_STAY_FRAMES = 200
_LARGEST_VALUE = 1e4


class StateGaussians(NamedTuple):
    """Of frames as an `Example` holds them.

    Attributes:
        means: (outputs, dimensions).
        stay_frames: An example's mean number of frames in each output. The filler's is 0 if the
            network has learnt from no negatives.
        roots: (2, dimensions, dimensions): the square roots of the covariance that the words'
            states and silence share, and of the filler's.
        persistence: The correlation of a frame's deviation from its mean with the last frame's.
    """

    means: Floats
    stay_frames: Floats
    roots: Floats
    persistence: float

    @classmethod
    def of(cls, examples: Sequence[Example], output_count: int) -> "StateGaussians":
        frames = np.concatenate([example.frames for example in examples])
        targets = np.concatenate([example.targets for example in examples])
        means = _means(frames, targets, output_count)
        visits = np.concatenate([np.unique(example.targets) for example in examples])
        frame_counts, visit_counts = (
            np.bincount(each, minlength=output_count) for each in (targets, visits)
        )

        deviations = frames - means[targets]
        is_filler = targets == output_count + FILLER
        roots = [_root(deviations[~is_filler]), _root(deviations[is_filler])]
        energy = max(np.vdot(deviations, deviations), 1)
        persistence = np.vdot(deviations[1:], deviations[:-1]) / energy
        stay_frames = np.minimum(frame_counts / np.maximum(visit_counts, 1), _MOST_STAY_FRAMES)
        return cls(means, stay_frames, np.array(roots, np.float32), float(persistence))

    @property
    def has_negatives(self) -> bool:
        return bool(self.stay_frames[FILLER])

    def examples(self, options: HybridOptions) -> list[Example]:
        """Draws, from which an edited model's Gaussians are estimated in turn.

        So that many edits do not move those, the means are exact, and each edit has its own seed.
        """
        generator = np.random.default_rng(zlib.crc32(self.roots.tobytes()))
        kinds = list(range((len(self.means) + SILENCE) // options.states))
        kinds += [NO_WORD] * self.has_negatives
        words = np.repeat(kinds, options.replayed_examples).tolist()
        paths = [path for word in kinds for path in self._paths(word, options, generator)]

        targets = np.concatenate(paths)
        frames = self._deviations(targets == len(self.means) + FILLER, generator)
        frames += (self.means - _means(frames, targets, len(self.means)))[targets]
        by_example = np.split(frames, np.cumsum([len(path) for path in paths[:-1]]))
        return list(map(Example, by_example, paths, words))

    def _deviations(self, is_filler: np.ndarray, generator: Generator) -> Floats:
        from scipy.signal import lfilter

        white = generator.standard_normal((len(is_filler), self.means.shape[1]))
        gain = np.sqrt(1 - self.persistence**2)
        noise = lfilter([gain], [1, -self.persistence], white, axis=0).astype(np.float32)
        return np.where(is_filler[:, None], noise @ self.roots[1], noise @ self.roots[0])

    def _paths(self, word: int, options: HybridOptions, generator: Generator) -> list[Ints]:
        """Each frame's output: silence, the word's states or the filler, and silence."""
        outputs = np.arange(len(self.means), dtype=np.int32)
        own = outputs[FILLER:] if word == NO_WORD else outputs[word * options.states :]
        visited = np.array([outputs[SILENCE], *own[: options.states], outputs[SILENCE]])
        stretches = np.linspace(*_STRETCHES, options.replayed_examples)
        lengths = generator.permuted(np.outer(stretches, self.stay_frames[visited]), axis=0)
        lengths[:, [0, -1]] /= 2
        return [np.repeat(visited, row) for row in np.maximum(lengths.round(), 1).astype(np.intp)]

    def arrays(self) -> Arrays:
        return {_PREFIX + name: np.atleast_1d(value) for name, value in self._asdict().items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays, width: int, output_count: int) -> "StateGaussians | None":
        if f"{_PREFIX}means" not in arrays:
            return None
        means = stored(arrays, f"{_PREFIX}means", output_count, width)
        stay_frames = stored(arrays, f"{_PREFIX}stay_frames", output_count)
        roots = stored(arrays, f"{_PREFIX}roots", 2, width, width)
        is_short = 0 <= stay_frames.min() <= stay_frames.max() <= _MOST_STAY_FRAMES
        if not is_short or max(abs(means).max(), abs(roots).max()) > _LARGEST_VALUE:
            raise ValueError("its Gaussians for replay are impossible")
        persistence = stored_number(arrays, f"{_PREFIX}persistence", -1, 1)
        return cls(means.astype(np.float32), stay_frames, roots.astype(np.float32), persistence)


def _means(frames: Floats, targets: Ints, output_count: int) -> Floats:
    sums = [np.bincount(targets, column, output_count) for column in frames.T]
    counts = np.maximum(np.bincount(targets, minlength=output_count), 1)
    return (np.array(sums) / counts).T.astype(np.float32, order="C")


def _root(deviations: Floats) -> Floats:
    """White noise times this has their covariance, even if that is singular."""
    variances, axes = np.linalg.eigh(deviations.T @ deviations / max(len(deviations), 1))
    return (axes * np.sqrt(np.maximum(variances, 0))).T
