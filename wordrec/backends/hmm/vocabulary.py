"""Adding words to trained HMMs, and taking words out. Neither moves another word's Gaussians."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.threads import thread_map
from wordrec.backends.hmm.estimation import by_gaussian, estimate_model
from wordrec.backends.hmm.mixtures import Mixtures
from wordrec.backends.hmm.model import HmmModel
from wordrec.backends.hmm.neighbours import Priors, neighbours_priors, shrunk_means
from wordrec.backends.hmm.occupancies import posterior_occupancies, viterbi_occupancies
from wordrec.backends.hmm.spread import Spread
from wordrec.backends.hmm.statistics import Occupancies, Statistics
from wordrec.backends.hmm.training import Trainer


def only_words(model: HmmModel, words: Ints) -> HmmModel:
    """Those words alone, in that order."""
    word_states = [model.states_of(word) for word in words]
    mixtures = model.mixtures.select(np.concatenate([*word_states, model.silences]))
    stay = model.stay[words, : model.lengths[words].max()]
    return HmmModel(model.options, stay, mixtures)


def with_words(
    model: HmmModel, tokens: Sequence[Sequence[Floats]], example_counts: Floats, knows_pauses: bool
) -> HmmModel:
    """The model's words, then one for each of `tokens`. See `Editable.with_words`."""
    trainer = _WordTrainer(model, example_counts, knows_pauses)
    new_words = list(thread_map(trainer.train, tokens))
    return _joined([model, *new_words], sharing=model)


def of_codebook(model: HmmModel, codebook: Floats, others: HmmModel | None) -> HmmModel:
    """A filler: the classes of any `others`, then states at the rows of `codebook`.

    Those have the mean covariance of the model's words, so that the ratio between them is fair. A
    filler scores a frame by its best state, so how they are chained into classes does not matter.
    """
    options, words = model.options, model.word_mixtures
    stay = np.full((-(-len(codebook) // options.states), options.states), 0.5)
    stay[:, -1] = 1
    weights = np.tile(np.eye(options.mixtures)[0], (stay.size, 1))
    means = np.resize(codebook, (stay.size, 1, model.dimensions)).repeat(options.mixtures, axis=1)
    covariances = words.covariances
    if not words.is_tied:
        pooled = words.tied().covariances
        covariances = np.broadcast_to(pooled, weights.shape + pooled.shape)
    classes = HmmModel(options, stay, Mixtures(weights, means, covariances))
    return _joined([others, classes] if others else [classes], sharing=model)


def _joined(parts: Sequence[HmmModel], sharing: HmmModel) -> HmmModel:
    """The words of all `parts`, with the settings, silence and any tied covariance of `sharing`."""
    most_states = max(part.stay.shape[1] for part in parts)
    stays = []
    for part in parts:
        padding = most_states - part.stay.shape[1]
        stays.append(np.pad(part.stay, ((0, 0), (0, padding)), constant_values=1))
    word_mixtures = [part.word_mixtures for part in parts]
    mixtures = Mixtures.concatenated([*word_mixtures, sharing.mixtures.select(sharing.silences)])
    return HmmModel(sharing.options, np.concatenate(stays), mixtures)


class _WordTrainer:
    """Trains a new word as if beside the old ones, whose Gaussians stand in for their frames."""

    def __init__(self, model: HmmModel, example_counts: Floats, knows_pauses: bool) -> None:
        self._model = model
        self._options = model.options
        self._knows_pauses = knows_pauses
        self._old = model.word_mixtures
        frames_by_state = np.repeat(example_counts, model.lengths) * model.expected_stay_frames()
        self._old_counts = self._old.weights * frames_by_state[:, None]
        self._spread = _spread_of(self._old, self._old_counts)
        self._pooled = _pooled_covariance(self._old, self._old_counts, self._options.shrinkage)
        if knows_pauses:
            model.build_scorer()

    def train(self, tokens: Sequence[Floats]) -> HmmModel:
        """A model of one word, with the old words' silence."""
        word = self._first_model(tokens)
        frames, offsets = word.stack(tokens)
        for _ in range(max(self._options.iterations, 1)):
            occupancies = viterbi_occupancies(word, frames, offsets)
            word = self._reestimated(word, frames, occupancies, len(tokens))
        for _ in range(self._options.baum_welch_iterations):
            occupancies = posterior_occupancies(word, frames, offsets)
            word = self._reestimated(word, frames, occupancies, len(tokens))
        return word

    def _first_model(self, tokens: Sequence[Floats]) -> HmmModel:
        if self._knows_pauses:
            tokens = [self._without_pauses(frames) for frames in tokens]
        options = replace(
            self._options,
            silence=self._options.silence and not self._knows_pauses,
            neighbours=0,
            mean_shrinkage=0,
            shrinkage=max(self._options.shrinkage, 1),
        )
        return _joined([Trainer(options, [tokens]).start()], sharing=self._model)

    def _without_pauses(self, frames: Floats) -> Floats:
        """The stretch that gains most by being any of the words' states, and not silence."""
        scores = self._model.scorer.state_scores(frames)
        first_silence = self._model.word_state_count
        gains = scores[:, :first_silence].max(axis=1) - scores[:, first_silence:].max(axis=1)
        running_gains = np.cumsum([0, *gains])
        stop = int((running_gains - np.minimum.accumulate(running_gains)).argmax())
        if stop == 0:
            return frames
        start = running_gains[:stop].argmin()
        return frames[start:stop]

    def _reestimated(
        self, word: HmmModel, frames: Floats, occupancies: Occupancies, token_count: int
    ) -> HmmModel:
        shape = word.mixtures.weights.shape
        statistics = Statistics.of(
            frames, self._spread.mean, occupancies, shape, is_full=self._old.is_full
        )
        state_count = word.word_state_count
        statistics = statistics.select(slice(state_count))  # silence stays as it is

        plain = replace(self._options, silence=False, shrinkage=0, neighbours=0, mean_shrinkage=0)
        unshrunk = estimate_model(plain, statistics, self._spread, [state_count], [token_count])
        counts = unshrunk.mixtures.weights * statistics.counts.sum(axis=1, keepdims=True)
        shrunk = HmmModel(plain, unshrunk.stay, self._shrunk(unshrunk.mixtures, counts))
        return _joined([shrunk], sharing=self._model)

    def _shrunk(self, mixtures: Mixtures, counts: Floats) -> Mixtures:
        """As in `estimation`, but with the old words' Gaussians as the prior."""
        weights, means, covariances = mixtures
        prior_covariances = self._pooled
        if self._options.neighbours:
            priors = self._neighbours_priors(mixtures, counts)
            means = shrunk_means(means, counts, priors.means, self._options.mean_shrinkage)
            prior_covariances = priors.covariances
        if not self._old.is_tied:
            heard_shares = counts / np.maximum(counts + self._options.shrinkage, 1e-300)
            heard_shares = by_gaussian(heard_shares, covariances)
            covariances = heard_shares * covariances + (1 - heard_shares) * prior_covariances
        return Mixtures(weights, means, covariances)

    def _neighbours_priors(self, mixtures: Mixtures, counts: Floats) -> Priors:
        """For the new word's Gaussians, whose neighbours may be old or new."""
        all_counts = np.concatenate([self._old_counts, counts])
        all_means = np.concatenate([self._old.means, mixtures.means])
        scatters = None
        if not self._old.is_tied:
            all_covariances = np.concatenate([self._old.covariances, mixtures.covariances])
            scatters = all_covariances * by_gaussian(all_counts, all_covariances)
        means, covariances = neighbours_priors(
            all_counts, all_means, scatters, self._pooled, self._options.neighbours
        )
        new_states = slice(len(self._old_counts), None)
        if not self._old.is_tied:
            covariances = covariances[new_states]
        return Priors(means[new_states], covariances)


def _spread_of(mixtures: Mixtures, counts: Floats) -> Spread:
    """That of the frames which these Gaussians stand for, with `counts` frames each."""
    shares = counts / counts.sum()
    mean = np.tensordot(shares, mixtures.means, 2)
    variance = np.tensordot(shares, mixtures.variances + (mixtures.means - mean) ** 2, 2)
    return Spread(mean, variance)


def _pooled_covariance(mixtures: Mixtures, counts: Floats, shrinkage: float) -> Floats:
    """The covariance within states, towards which training shrank these Gaussians."""
    if mixtures.is_tied:
        return mixtures.covariances
    weights, means, covariances = mixtures
    shares = counts / counts.sum()
    # It includes how far a state's Gaussians lie apart. Shrinkage has put a fraction of that into
    # their covariances already, so only the rest is added.
    missing_shares = shares * counts / np.maximum(counts + shrinkage, 1e-300)
    state_means = (weights[..., None] * means).sum(axis=1, keepdims=True)
    gaps = (means - state_means) * np.sqrt(missing_shares)[..., None]
    gaps = gaps.reshape(-1, means.shape[-1])
    between = gaps.T @ gaps if mixtures.is_full else np.square(gaps).sum(axis=0)
    return np.tensordot(shares, covariances, 2) + between
