"""Dynamic time warping, against dtaidistance's C code."""

from collections.abc import Iterator

import numpy as np
from dtaidistance import dtw_ndim

from benchmarks.timing import Row, Speech, timed
from wordrec import System
from wordrec.backends import Dtw
from wordrec.backends.dtw.model import DtwModel

_TESTS = 60


def rows(speech: Speech) -> Iterator[Row]:
    features = speech.features(System.load("mfcc"))
    templates = [features[row] for row in speech.split.train]
    tests = [features[row] for row in speech.split.test[:_TESTS]]
    doubles = [frames.astype(np.float64) for frames in tests + templates]
    block = ((0, len(tests)), (len(tests), len(doubles)))
    peer_s, theirs = timed(
        lambda: dtw_ndim.distance_matrix_fast(doubles, block=block, compact=True, parallel=False)
    )
    theirs = np.reshape(theirs, (len(tests), -1))

    # Without a slope limit nothing is pruned, and both sides fill every cell.
    options = Dtw(path="free", distance="squared")
    model = DtwModel(options, templates, np.arange(len(templates)))
    own_s, scores = timed(lambda: model.score(tests).words, 3)
    lengths = np.add.outer(list(map(len, tests)), list(map(len, templates)))
    ours = np.sqrt(-scores * lengths * model.dimensions)
    check = f"distances within {np.abs(ours / theirs - 1).max():.1g} of each other"
    yield Row(
        f"DTW, {model.dimensions} dimensions, all pairs", "dtaidistance", peer_s, own_s, check
    )

    words = np.unique([speech.words[row] for row in speech.split.train], return_inverse=True)[1]
    sloped = DtwModel(Dtw(path="sakoe-chiba", distance="squared"), templates, words)
    own_s, _ = timed(lambda: sloped.score(tests), 3)
    yield Row("DTW in recognition, pruned to the slope limit", "dtaidistance", peer_s, own_s)
