"""Training and scoring HMMs, against hmmlearn."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.timing import Row, Speech, timed
from wordrec import System
from wordrec._support.arrays import Floats
from wordrec.backends import Hmm
from wordrec.backends.hmm.exchange import to_hmmlearn
from wordrec.backends.hmm.model import HmmModel

_ITERATIONS = 10
_SHAPES = {"mfcc": "MFCC, 5 x 5 diagonal", "dcsc": "DCSC, 5 x 3 full"}


def rows(speech: Speech, word_count: int, token_count: int, *presets: str) -> Iterator[Row]:
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    for preset in presets or _SHAPES:
        system, shape = System.load(preset), _SHAPES[preset]
        features, backend = speech.features(system), system.main.backend
        assert isinstance(backend, Hmm)
        # No early stop, so that both sides make the same number of passes.
        backend = replace(backend, iterations=_ITERATIONS, tolerance=0)
        words = speech.corpus.words
        tokens = [[features[i] for i in speech.split.train if speech.words[i] == w] for w in words]
        tests = [(features[i], words.index(speech.words[i])) for i in speech.split.test]
        few = [(frames, word) for frames, word in tests if word < word_count]
        yield from _training(shape, backend, tokens[:word_count], few)
        yield from _scoring(
            shape, backend.fit(tokens), [frames for frames, _ in tests], token_count
        )


def _training(
    shape: str, backend: Hmm, tokens: Sequence[Sequence[Floats]], tests: list[tuple[Floats, int]]
) -> Iterator[Row]:
    sequences, truth = [frames for frames, _ in tests], np.array([word for _, word in tests])
    start = replace(backend, iterations=0).fit(tokens)
    peer_s, peers = timed(lambda: [_fit_peer(start, word, own) for word, own in enumerate(tokens)])
    peer_words = _peer_scores(peers, sequences).argmax(axis=1)
    baum_welch = replace(backend, iterations=0, baum_welch_iterations=_ITERATIONS)
    for method, options in (("segmental k-means", backend), ("Baum-Welch", baum_welch)):
        own_s, model = timed(lambda options=options: options.fit(tokens), 3)  # type: ignore[misc]
        words = model.score(sequences).words.argmax(axis=1)
        check = f"{np.mean(words == truth):.1%} right; hmmlearn {np.mean(peer_words == truth):.1%}"
        yield Row(
            f"Training {len(tokens)} words, {shape}, {method}", "hmmlearn", peer_s, own_s, check
        )


def _fit_peer(start: HmmModel, word: int, tokens: Sequence[Floats]) -> Any:
    """From wordrec's own first model, with priors that amount to wordrec's shrinkage.

    With its default priors, hmmlearn leaves many full-covariance models unusable.
    """
    peer, strength = to_hmmlearn(start, word), start.options.shrinkage
    pooled = np.einsum("sk,sk...->...", start.mixtures.weights, start.mixtures.covariances)
    pooled /= len(start.mixtures.weights)
    if start.mixtures.is_full:
        peer.set_params(covars_prior=strength * pooled, covars_weight=strength - len(pooled) - 2)
    else:
        peer.set_params(covars_prior=(strength - 3) / 2, covars_weight=strength * pooled / 2)
    peer.set_params(n_iter=_ITERATIONS, tol=-np.inf, params="tmcw", random_state=0)
    peer.set_params(weights_prior=2.0, means_prior=peer.means_.copy(), means_weight=1e-3)
    return peer.fit(np.concatenate(tokens, dtype=np.float64), [len(token) for token in tokens])


def _peer_scores(peers: Sequence[Any], sequences: Sequence[Floats]) -> Floats:
    return np.array([[peer.score(frames) for peer in peers] for frames in sequences])


def _scoring(shape: str, model: HmmModel, fold: list[Floats], token_count: int) -> Iterator[Row]:
    words, some = len(model.stay), fold[:token_count]
    peers = [to_hmmlearn(model, word) for word in range(words)]
    peer_s, peer_scores = timed(lambda: _peer_scores(peers, some))
    own_s, scores = timed(lambda: model.score(some).words, 5)
    # They differ a little because hmmlearn sums over paths, and lets them end in any state.
    check = f"same word for {np.mean(scores.argmax(axis=1) == peer_scores.argmax(axis=1)):.1%}"
    yield Row(
        f"Scoring {len(some)} tokens, {words} words, {shape}", "hmmlearn", peer_s, own_s, check
    )
