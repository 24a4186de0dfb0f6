"""Editing trained HMMs. Adding or taking out a word moves no other's Gaussians."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.threads import thread_map
from wordrec.backends.base import Scores
from wordrec.backends.editing import Edit, Editable
from wordrec.backends.hmm.mixtures import Mixtures
from wordrec.backends.hmm.model import HmmModel
from wordrec.backends.hmm.neighbours import neighbours_priors
from wordrec.backends.hmm.occupancies import (
    posterior_occupancies,
    residual_sums,
    viterbi_occupancies,
)
from wordrec.backends.hmm.statistics import Spread, Statistics
from wordrec.backends.hmm.training import Trainer, updated_model

# Real speech fits less well than a model's own, so samples are drawn this much wider.
_SAMPLE_WIDENING = 1.5
_LONGEST_STAY_FRAMES = 20
# How many frames' worth of evidence it takes to move half way: for the shift that all means share,
# for the rest of the linear transform, and for one mean by itself.
_SHIFT_FRAMES = 30.0
_TRANSFORM_FRAMES = 1000.0
_OWN_FRAMES = 8.0
# The second pass aligns with a model that already fits the speaker better.
_PASSES = 2


class EditableHmm(HmmModel, Editable):
    # Adaptation weighs its evidence by the frame, so many copies of a take count for too much.
    max_adapting_copies = 2

    @classmethod
    def of(cls, model: HmmModel) -> "EditableHmm":
        """Rounded as a model file rounds it, so that saving and loading change no score."""
        return cls.from_arrays(model.options, model.arrays(), len(model.stay))

    def obstacle(self, edit: Edit) -> str | None:
        return None

    def with_words(
        self, tokens: Sequence[Sequence[Floats]], example_counts: Floats, knows_pauses: bool
    ) -> "EditableHmm":
        trainer = _WordTrainer(self, example_counts, knows_pauses)
        return self.of(_joined(self, [self, *thread_map(trainer.word, tokens)]))

    def only_words(self, words: Ints) -> "EditableHmm":
        own = [self.states_of(word)[: self.lengths[word]] for word in words]
        mixtures = self.mixtures.select(np.concatenate([*own, self.silences]))
        stay = self.stay[words, : self.lengths[words].max()]
        return self.of(HmmModel(self.options, stay, mixtures))

    def adapted(self, tokens: Mapping[int, Sequence[Floats]]) -> "EditableHmm":
        return self.of(adapted(self, tokens))

    def sample(self, words: Ints, generator: np.random.Generator) -> list[Floats]:
        weights, means, covariances = self.mixtures
        roots = np.sqrt(covariances) if covariances.ndim == 3 else np.linalg.cholesky(covariances)
        stays = np.minimum(_expected_stays(self), _LONGEST_STAY_FRAMES).round()

        def frames_of(state: int) -> Floats:
            component = generator.multinomial(1, weights[state] / weights[state].sum()).argmax()
            root = roots if self.mixtures.is_tied else roots[state, component]
            noise = generator.normal(0, _SAMPLE_WIDENING, (int(stays[state]), self.dimensions))
            return means[state, component] + (noise @ root.T if root.ndim == 2 else noise * root)

        chains = (self.states_of(word)[: self.lengths[word]].tolist() for word in words)
        return [np.concatenate(list(map(frames_of, chain)), dtype=np.float32) for chain in chains]

    def score_with_and_without(
        self, sequences: Sequence[Floats], words: Ints
    ) -> tuple[Scores, Scores]:
        """The background may not use the word's states."""
        scores, background, without = self.scores_and_backgrounds(sequences, words)
        return Scores(scores, background), Scores(scores, without)


def _expected_stays(model: HmmModel) -> Floats:
    """How many frames each of the words' states lasts. A last state is taken to be typical."""
    stay = model.stay[np.arange(model.stay.shape[1]) < model.lengths[:, None]]
    typical = np.median(stay[stay < 1]) if (stay < 1).any() else 0.95
    return 1 / (1 - np.where(stay < 1, stay, typical))


def _joined(model: HmmModel, parts: Sequence[HmmModel]) -> HmmModel:
    """The words of all `parts`, with the silence and any tied covariance of `model`."""
    each = [part.mixtures.select(slice(part.lengths.sum())) for part in parts]
    weights, means, covariances = zip(*each, model.mixtures.select(model.silences), strict=True)
    shared = covariances[-1] if model.mixtures.is_tied else np.concatenate(covariances)
    most = max(part.stay.shape[1] for part in parts)
    rows = [np.pad(p.stay, ((0, 0), (0, most - p.stay.shape[1])), constant_values=1) for p in parts]
    mixtures = Mixtures(np.concatenate(weights), np.concatenate(means), shared)
    return HmmModel(model.options, np.concatenate(rows), mixtures)


class _WordTrainer:
    """Trains a word as if beside the model's own, whose Gaussians stand in for their frames."""

    def __init__(self, model: HmmModel, example_counts: Floats, knows_pauses: bool) -> None:
        self._model = model
        self._knows_pauses = knows_pauses
        options = model.options
        self._old = model.mixtures.select(slice(model.lengths.sum()))
        weights, means, covariances = self._old
        frames = np.repeat(example_counts, model.lengths) * _expected_stays(model)
        self._counts = weights * frames[:, None]
        priors = self._counts / self._counts.sum()
        mean = np.tensordot(priors, means, 2)
        variance = np.tensordot(priors, self._old.variances + (means - mean) ** 2, 2)
        self._spread = Spread(mean, variance)
        self._pooled = covariances
        if not self._old.is_tied:
            # The pooled covariance is that within states, so it includes how far a state's
            # Gaussians lie apart. Shrinkage has put a fraction of that into them already.
            lacking = priors * self._counts / np.maximum(self._counts + options.shrinkage, 1e-300)
            apart = means - (weights[..., None] * means).sum(axis=1, keepdims=True)
            apart = (apart * np.sqrt(lacking)[..., None]).reshape(-1, model.dimensions)
            between = apart.T @ apart if self._old.is_full else np.square(apart).sum(axis=0)
            self._pooled = np.tensordot(priors, covariances, 2) + between
        if knows_pauses:
            model.scorer  # noqa: B018 (built once, before the threads want it)

    def word(self, tokens: Sequence[Floats]) -> HmmModel:
        options = self._model.options
        spoken = list(map(self._speech, tokens)) if self._knows_pauses else tokens
        first = replace(
            options,
            silence=options.silence and not self._knows_pauses,
            neighbours=0,
            mean_shrinkage=0,
            shrinkage=max(options.shrinkage, 1),
        )
        word = _joined(self._model, [Trainer(first, [spoken]).start()])
        frames, offsets = word.stack(tokens)
        shape = word.mixtures.weights.shape
        states = word.lengths[0]
        passes = [viterbi_occupancies] * max(options.iterations, 1)
        for occupancies_of in passes + [posterior_occupancies] * options.baum_welch_iterations:
            occupancies = occupancies_of(word, frames, offsets)
            statistics = Statistics.of(
                frames, self._spread.mean, occupancies, (shape[0], shape[1]), self._old.is_full
            )
            word = self._estimated(Statistics(*(a[:states] for a in statistics)), len(tokens))
        return word

    def _speech(self, frames: Floats) -> Floats:
        """The stretch that gains most by being any of the words' states, and not silence."""
        scores = self._model.scorer.state_scores(frames)
        silence = self._model.lengths.sum()
        gains = np.cumsum([0, *(scores[:, :silence].max(axis=1) - scores[:, silence:].max(axis=1))])
        stop = int((gains - np.minimum.accumulate(gains)).argmax())
        return frames[gains[:stop].argmin() : stop] if stop else frames

    def _estimated(self, statistics: Statistics, token_count: int) -> HmmModel:
        """As `statistics.estimate` has it, but with the old words' Gaussians as the prior."""
        options = self._model.options
        old = self._old
        lengths = [len(statistics.counts)]
        plain = replace(options, silence=False, shrinkage=0, neighbours=0, mean_shrinkage=0)
        word = updated_model(plain, statistics, self._spread, lengths, [token_count])
        weights, means, covariances = word.mixtures
        counts = weights * statistics.counts.sum(axis=1, keepdims=True)
        prior = self._pooled
        expand = (..., None, None) if old.is_full else (..., None)
        if options.neighbours:
            both = np.concatenate([self._counts, counts])
            scatters = None
            if not old.is_tied:
                scatters = np.concatenate([old.covariances, covariances]) * both[expand]
            near, prior = neighbours_priors(
                both, np.concatenate([old.means, means]), scatters, prior, options.neighbours
            )
            prior = prior if old.is_tied else prior[-len(counts) :]
            pull = options.mean_shrinkage / np.maximum(counts + options.mean_shrinkage, 1e-300)
            means = means + (pull * (counts > 0))[..., None] * (near[-len(counts) :] - means)
        if not old.is_tied:
            own = (counts / np.maximum(counts + options.shrinkage, 1e-300))[expand]
            covariances = own * covariances + (1 - own) * prior
        shrunk = HmmModel(plain, word.stay, Mixtures(weights, means, covariances))
        return _joined(self._model, [shrunk])


def adapted(model: HmmModel, tokens: Mapping[int, Sequence[Floats]]) -> HmmModel:
    """One linear transform of all the means, then MAP for the means that were heard.

    The transform is MLLR (Leggetter and Woodland, 1995) by least squares, shrunk towards no
    change. It also moves the words that `tokens` lacks. MAP is from Gauvain and Lee (1994).
    """
    original = model.mixtures.means
    regressors = _regressors(model)
    prior = np.diag([_SHIFT_FRAMES] + [_TRANSFORM_FRAMES] * model.dimensions)
    for _ in range(_PASSES):
        counts = np.zeros(original.shape[:2])
        residuals = np.zeros(original.shape)
        for word, sequences in tokens.items():
            sums = residual_sums(model.word(word), sequences, np.ones(len(sequences)))
            states = model.states_of(word)
            counts[states] += sums.counts
            residuals[states] += sums.residuals
        residuals += counts[..., None] * (model.mixtures.means - original)
        normal = regressors.T @ (counts.reshape(-1, 1) * regressors) + prior
        transform = np.linalg.solve(normal, regressors.T @ residuals.reshape(len(regressors), -1))
        shared = (regressors @ transform).reshape(original.shape)
        own = (residuals - counts[..., None] * shared) / (counts + _OWN_FRAMES)[..., None]
        model = model.with_means(original + shared + own)
    return model


def _regressors(model: HmmModel) -> Floats:
    """For each Gaussian, a 1 and its mean in standard units."""
    weights = model.mixtures.weights.ravel()
    means = model.mixtures.means.reshape(-1, model.dimensions)
    centred = means - np.average(means, axis=0, weights=weights)
    spread = centred**2 + model.mixtures.variances.reshape(means.shape)
    return np.column_stack([np.ones(len(means)), centred / np.sqrt(np.average(spread, 0, weights))])
