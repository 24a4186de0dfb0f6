"""Dynamic time warping, against dtaidistance's C code."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from dtaidistance import dtw_ndim
from dtaidistance.subsequence.dtw import subsequence_search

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

    yield from _recognition(speech, "dtw")
    yield from _recognition(speech, "mfcc")


def _recognition(speech: Speech, preset: str) -> Iterator[Row]:
    """The preset's features. dtaidistance has two ways to prune, and finds only the nearest."""
    features = speech.features(System.load(preset))
    templates = [features[row] for row in speech.split.train]
    tests = [features[row] for row in speech.split.test[:: len(speech.split.test) // 20]]
    words = np.unique([speech.words[row] for row in speech.split.train], return_inverse=True)[1]
    model = DtwModel(Dtw(path="sakoe-chiba"), templates, words)
    own_s, _ = timed(lambda: model.score(tests), 5)
    queries, series = ([each.astype(np.float64) for each in own] for own in (tests, templates))
    block = ((0, len(tests)), (len(tests), len(tests) + len(templates)))
    pruned = partial(dtw_ndim.distance_matrix, use_pruning=True, use_c=True, parallel=False)
    searches = (subsequence_search(each, series, use_lb=False, use_c=True) for each in queries)
    peers: dict[str, Callable[[], object]] = {
        "dtaidistance's search, abandoning early": lambda: [s.best_match() for s in searches],
        "its matrix, pruned": lambda: pruned(queries + series, block=block, compact=True),
    }
    for peer, work in peers.items():
        yield Row(f"Recognition by DTW, {model.dimensions} dimensions", peer, timed(work)[0], own_s)
