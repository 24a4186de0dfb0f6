"""What a model's HMMs say of its words, in terms that a person can look at."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.backends.capabilities import Generative
from wordrec.errors import DataError
from wordrec.features.base import Spectra
from wordrec.features.projection import Projection
from wordrec.pipeline.front_end.clock import clock_of
from wordrec.pipeline.model.stream import TrainedStream
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.settings import is_built_in
from wordrec.system import Stream

_CLOSEST_PAIRS = 10


class WordStates(NamedTuple):
    """`means` is (states, channels), and `durations_ms` is (states,)."""

    word: str
    means: Floats
    durations_ms: Floats


class WordPair(NamedTuple):
    first: str
    second: str
    distance: float


class Portrait(NamedTuple):
    """Of the first stream that has HMMs.

    Attributes:
        frequencies_hz: Those of the channels, if the means are spectra in decibels below the
            loudest. If the features cannot be inverted it is None, and they are standardised.
        distances: (words, words), symmetric.
    """

    words: list[WordStates]
    frequencies_hz: Floats | None
    distances: Floats

    def closest_pairs(self) -> list[WordPair]:
        pairs = combinations(range(len(self.words)), 2)
        closest = sorted(pairs, key=self.distances.__getitem__)[:_CLOSEST_PAIRS]
        return [
            WordPair(self.words[a].word, self.words[b].word, float(self.distances[a, b]))
            for a, b in closest
        ]


def portrait_of(trained: TrainedModel) -> Portrait:
    streams = zip(trained.system.streams, trained.sets[0].streams, strict=True)
    for settings, stream in streams:
        if isinstance(stream.model, Generative):
            return _portrait(trained, settings, stream, stream.model)
    raise DataError(
        f"the system '{trained.system.name}' has no HMMs with Gaussians to draw. Give an AUDIO "
        "file, to see how it is matched"
    )


def _portrait(
    trained: TrainedModel, settings: Stream, stream: TrainedStream, model: Generative
) -> Portrait:
    means = model.state_means()
    rate_hz = trained.sample_rate_hz
    hiss = np.random.default_rng(0).standard_normal(rate_hz, np.float32)
    frames_in_a_second, width = settings.features.extract(hiss, rate_hz).shape
    spectra = _spectra(settings, stream, means, width, rate_hz)
    if spectra is None:
        shown = (means - means.mean(axis=0)) / (means.std(axis=0) + 1e-30)
    else:
        shown = spectra.decibels - spectra.decibels.max()

    # Training on strings gives all streams one frame rate.
    hop_ms = clock_of(trained.system).hop_ms if trained.strings else settings.features.output_hop_ms
    bounds = np.cumsum(model.lengths)[:-1]
    surplus_ms = 0 if trained.strings else max(0, frames_in_a_second * hop_ms - 1000)
    stays_ms = np.split(hop_ms * model.expected_stay_frames(), bounds)
    durations_ms = [_in_real_time(of_word, surplus_ms) for of_word in stays_ms]
    words = map(WordStates, trained.words, np.split(shown, bounds), durations_ms)
    return Portrait(list(words), spectra and spectra.frequencies_hz, _distances(model, means))


def _in_real_time(stays_ms: Floats, surplus_ms: float) -> Floats:
    """While DCSC blocks grow, their middles move at half speed, so a word has surplus frames."""
    ends_ms = np.cumsum(stays_ms)
    return np.diff(np.maximum(ends_ms / 2, ends_ms - surplus_ms / 2), prepend=0)


def _spectra(
    settings: Stream, stream: TrainedStream, means: Floats, width: int, rate_hz: int
) -> Spectra | None:
    """None if a step has mixed the channels beyond recall, or the extractor is a plugin."""
    extractor, projection = settings.features, stream.projection
    if not is_built_in(type(extractor)) or settings.steps.smooth_channels > 1:
        return None
    if projection is not None:
        if not isinstance(projection, Projection) or len(set(projection.matrix.shape)) > 1:
            return None
        projected = means[:, : len(projection.centre)]
        means = projected @ np.linalg.pinv(projection.matrix) + projection.centre
    # Any deltas and pitch come after the extractor's own `width` columns.
    return extractor.implied_spectra(means[:, :width], rate_hz)


def _distances(model: Generative, means: Floats) -> Floats:
    """How much worse each word's HMM scores the other's typical token than that word's own does."""
    stays = np.maximum(1, model.expected_stay_frames().round().astype(int))
    bounds = np.cumsum(stays)[np.cumsum(model.lengths) - 1]
    scores = model.score(np.split(np.repeat(means, stays, axis=0), bounds[:-1])).words
    losses = scores.diagonal()[:, None] - scores
    return (losses + losses.T) / 2
