"""Each kernel beside its limit: the machine's own matrix product, or its memory's bandwidth.

The limit of a kernel is the longer of two times: that of its multiplications at the rate of a large
matrix product, and that of its bytes at the rate of a large copy.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks.timing import Row, Speech, timed
from wordrec import System
from wordrec._support.arrays import Floats
from wordrec.audio.framing import spectrogram, window
from wordrec.backends import Dtw, Hmm
from wordrec.backends.hybrid.layers import TAPS, Pass, Weights

_REPEATS = 5


def _spectra(clips: list[Floats], taper: Floats) -> None:
    for clip in clips:
        spectrogram(clip, taper, 160)


def rows(speech: Speech) -> Iterator[Row]:
    square, large = np.ones((1536, 1536), np.float32), np.ones(50_000_000, np.float32)
    products_per_s = len(square) ** 3 / timed(lambda: square @ square, _REPEATS)[0]
    bytes_per_s = 2 * large.nbytes / timed(partial(np.copyto, large.copy(), large), _REPEATS)[0]

    def row(name: str, work: Callable[[], object], products: float, floats: float) -> Row:
        limits_s = {
            f"products, at {products_per_s / 1e9:.0f} G a second": products / products_per_s,
            f"memory, at {bytes_per_s / 1e9:.0f} GB a second": 4 * floats / bytes_per_s,
        }
        peer, limit_s = max(limits_s.items(), key=lambda pair: pair[1])
        return Row(name, peer, limit_s, timed(work, _REPEATS)[0])

    taper, clips = window("hamming", 400), speech.audio[:500]
    count = sum((len(clip) - 400) // 160 + 1 for clip in clips)
    spectra = partial(_spectra, clips, taper)
    yield row("Spectra of 512 points", spectra, count * 512 * 9, count * (160 + 257))

    features, words = speech.features(System.load("mfcc")), speech.corpus.words
    tokens = [[features[n] for n in speech.split.train if speech.words[n] == w] for w in words]
    tests = [features[n] for n in speech.split.test[:100]]
    model = Hmm(iterations=1).fit(tokens)
    (frames, offsets), width = model.stack(tests), model.dimensions
    products = len(frames) * model.mixtures.weights.size * width * (width + 3) / 2
    emissions = model.scorer.state_scores(frames)
    densities = partial(model.scorer.state_scores, frames)
    yield row("Full-covariance Gaussians", densities, products, frames.size + emissions.size)
    viterbi = partial(model.chains.scores, emissions, offsets)
    yield row("Viterbi", viterbi, 3 * emissions.size, emissions.size)

    templates, some = Dtw(path="sakoe-chiba").fit(tokens), tests[:20]
    references = sum(map(len, templates.templates))
    products, floats = references * sum(map(len, some)) * width, references * len(some) * width
    yield row("DTW", partial(templates.score, some), products, floats)

    weights = Weights.first(width, 96, 5, np.zeros(482), np.random.default_rng(0))
    inputs, dilations = np.tile(frames[: offsets[20]], TAPS), (1, 2, 4, 8, 1)

    def step() -> Weights:
        heard = Pass(weights, dilations, inputs, offsets[:21])
        return heard.gradients(heard.logits)

    size = sum(each.size for each in weights)
    yield row("The network, forwards and back", step, 3 * size * len(inputs), size)
