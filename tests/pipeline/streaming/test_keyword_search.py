from itertools import combinations

import numpy as np
import pytest
import soundfile

import wordrec
from wordrec.pipeline.streaming.keyword_search import KeywordSearch, _keyword_paths


@pytest.mark.parametrize("seed", range(5))
def test_the_search_finds_the_best_of_every_path_from_every_start(seed):
    emissions, chains = np.random.default_rng(seed).normal(size=(9, 5)), [[0, 0, 1], [2, 3, 4, 4]]
    found = _keyword_paths(emissions, np.concatenate(chains), np.array([0, 3, 7]))
    for end, (score, word, first) in enumerate(zip(*found, strict=True)):
        paths = [
            (emissions[np.arange(edges[0], end + 1), states].sum(), number, edges[0])
            for number, chain in enumerate(chains)
            for edges in combinations(range(end + 1), len(chain))
            for states in [np.repeat(chain, np.diff([*edges, end + 1]))]
        ]
        assert (score, word, first) == pytest.approx(max(paths, default=(-np.inf, 0, 0)))


def test_rounding_errors_do_not_choose_among_paths_in_digital_silence(tones):
    search = KeywordSearch(wordrec.train(tones, system="dcsc", jobs=1)._trained)
    word, rate_hz = soundfile.read(wordrec.load_corpus(tones)[0].path, dtype="float32")
    samples = np.pad(word, (0, 3 * rate_hz))
    paths = search.paths(samples, rate_hz, 0, samples**2, is_last=True)
    is_silent = (paths.starts > len(word) + rate_hz) & (paths.ends < len(samples) - rate_hz // 2)
    assert is_silent.sum() > 20
    assert len(set(paths.scores[is_silent])) == 1
