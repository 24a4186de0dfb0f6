from itertools import pairwise

import numpy as np
import pytest
from scipy.special import log_softmax, logsumexp

from wordrec.backends import Hybrid
from wordrec.backends.hybrid.examples import NO_WORD, Batch, Example, impostor, varied_batch
from wordrec.backends.hybrid.layers import Pass, Weights
from wordrec.backends.hybrid.model import HybridModel
from wordrec.backends.hybrid.optimiser import orthogonalised
from wordrec.backends.hybrid.scaling import Scaling
from wordrec.backends.hybrid.training import batches_for, loss_gradient

REACHES, OFFSETS = (1, 3), np.array([0, 5, 12])


def network(outputs=6):
    generator = np.random.default_rng(0)
    shapes = Weights.shapes(2, 4, len(REACHES), outputs)
    return Weights(*(generator.normal(0, 0.5, s) for s in shapes)), generator.normal(size=(12, 6))


def differences(loss, array):
    result = np.zeros(array.shape)
    for place in np.ndindex(array.shape):
        for sign in (1, -1):
            array[place] += sign * 1e-6
            result[place] += sign * loss() / 2e-6
            array[place] -= sign * 1e-6
    return result


def test_the_layers_are_dilated_convolutions_that_stay_within_a_sequence():
    weights, inputs = network()
    expected = []
    for sequence in np.split(inputs, OFFSETS[1:-1]):
        hidden = sequence @ weights.input_weights + weights.input_biases
        for reach, matrix, bias in zip(REACHES, *weights[2:4], strict=True):
            padded = np.pad(np.maximum(hidden, 0), ((reach, reach), (0, 0)))
            taps = [padded[t : t + 2 * reach + 1 : reach].ravel() for t in range(len(hidden))]
            hidden = hidden + np.array(taps) @ matrix + bias
        standard = (hidden.T - hidden.mean(axis=1)) / np.sqrt(hidden.var(axis=1) + 1e-5)
        expected.append(np.maximum(standard.T, 0) @ weights.output_weights + weights.output_biases)
    logits = Pass(weights, REACHES, inputs, OFFSETS).logits
    np.testing.assert_allclose(logits, np.concatenate(expected), atol=1e-9)


def test_a_long_batch_gives_what_its_sequences_give_alone():
    generator = np.random.default_rng(0)
    weights = Weights.first(5, 64, 2, np.zeros(9), generator)
    inputs, slopes = (generator.standard_normal((500, width), np.float32) for width in (15, 9))
    whole = Pass(weights, REACHES, inputs, np.arange(0, 501, 20))
    parts = [Pass(weights, REACHES, own, np.array([0, 20])) for own in np.split(inputs, 25)]
    np.testing.assert_allclose(whole.logits, np.vstack([p.logits for p in parts]), atol=1e-4)
    each = zip(*map(Pass.gradients, parts, np.split(slopes, 25)), strict=True)
    for gradient, own in zip(whole.gradients(slopes), each, strict=True):
        np.testing.assert_allclose(gradient, sum(own), atol=1e-3)


def test_energies_lose_their_level_and_half_of_their_colour():
    frames = np.random.default_rng(0).normal(-20, 10, (30, 8)).astype(np.float32)
    scaling, colour = Scaling.of([[frames]], True), np.float32(np.arange(8) - 3.5)
    change = scaling.apply(frames + 7 + colour, True) - scaling.apply(frames, True)
    np.testing.assert_allclose(change * scaling.scale, np.tile(colour / 2, (30, 1)), atol=1e-4)


def test_the_gradients_agree_with_finite_differences():
    weights, inputs = network()
    slopes = np.random.default_rng(1).normal(size=(12, 6))
    gradients = Pass(weights, REACHES, inputs, OFFSETS).gradients(slopes)
    for array, gradient in zip(weights, gradients, strict=True):
        loss = lambda: (Pass(weights, REACHES, inputs, OFFSETS).logits * slopes).sum()  # noqa: E731
        np.testing.assert_allclose(gradient, differences(loss, array), atol=1e-5)


def test_the_loss_is_the_states_cross_entropy_plus_boosted_mmi():
    weights, inputs = network()
    model = HybridModel(
        Hybrid(states=2), Scaling(np.zeros(2), np.ones(2)), weights, np.zeros(6), 0.5
    )
    logits, targets = np.random.default_rng(2).normal(size=(12, 6)), np.arange(12) % 6

    def loss():
        scores = 0.1 * model.chains.scores(logits, OFFSETS)[0] - [0, 1]
        frames = log_softmax(logits, axis=1)[np.arange(12), targets].sum()
        return 10 * (logsumexp(scores) - scores[1]) - frames

    gradient = loss_gradient(model, logits, Batch(inputs, targets, OFFSETS, np.array([1, NO_WORD])))
    np.testing.assert_allclose(gradient, differences(loss, logits), atol=1e-6)


def test_more_examples_never_get_less_work_and_each_is_seen():
    counts = np.geomspace(1, 1e6, 200).astype(int).tolist()
    batches = np.array([batches_for(count, 1.8) for count in counts])
    assert (np.diff(batches) >= 0).all()
    assert (32 * batches >= counts).all()


def test_orthogonalising_keeps_the_singular_vectors_and_evens_out_the_values():
    matrix = np.random.default_rng(0).normal(size=(24, 8))
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    values = left.T @ orthogonalised(matrix) @ right.T
    np.testing.assert_allclose(values, np.diag(np.diag(values)), atol=1e-9)
    assert 0.65 < np.diag(values).min() < np.diag(values).max() < 1.25


def test_varying_an_example_keeps_each_target_with_its_frame():
    ramp = np.arange(7, dtype=np.int32)
    example = Example(ramp[:, None].astype(np.float32), ramp, 0)
    batch = varied_batch([example] * 20, Hybrid(states=2), np.random.default_rng(0))
    np.testing.assert_array_equal(batch.inputs[:, 1], batch.targets)
    assert len(set(map(bytes, np.split(batch.targets, batch.offsets[1:-1])))) > 1


def test_an_impostor_is_never_two_takes_of_one_word():
    targets, generator = np.array([4, 0, 0, 1, 1, 4]), np.random.default_rng(0)
    example = Example(np.arange(6.0)[:, None], targets, 0)
    made = [impostor(example, example, 4, generator) for _ in range(30)]
    assert {(each.word, each.frames[0, 0], *each.targets) for each in made} == {
        (0, 0, *targets),
        (NO_WORD, 5, 4, 5, 5, 5, 5, 4),
    }


@pytest.mark.slow
@pytest.mark.parametrize("words", [4, 40])
def test_words_lead_the_background_and_their_splices_and_reversals_do_not(make_tokens, words):
    def tokens(**how):
        return [[np.repeat(t, 2, axis=0) for t in w] for w in make_tokens(words, width=8, **how)]

    model, tests = Hybrid(states=3).fit(tokens(takes=1200 // words)), tokens(takes=1, seed=1)
    scores = model.score([word[0] for word in tests]).words
    assert scores.argmax(axis=1).tolist() == list(range(words))
    assert scores.max(axis=1).min() > 0
    reversed_words = [word[0][::-1] for word in tests]
    spliced = [np.vstack([a[0][:12], b[0][12:]]) for a, b in pairwise(tests)]
    assert np.median(model.score(reversed_words + spliced).words.max(axis=1)) < 0
