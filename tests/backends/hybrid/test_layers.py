"""The network against plain convolutions, and its gradients against finite differences."""

import numpy as np
from scipy.special import log_softmax, logsumexp

from wordrec.backends import Hybrid
from wordrec.backends.hybrid.acoustic_model import AcousticModel
from wordrec.backends.hybrid.examples import NO_WORD, Batch
from wordrec.backends.hybrid.layers import Pass, Weights
from wordrec.backends.hybrid.loss import loss_gradient
from wordrec.backends.hybrid.scaling import Scaling

REACHES = (1, 3)
OFFSETS = np.array([0, 5, 12])


def network(outputs=6):
    generator = np.random.default_rng(0)
    shapes = Weights.shapes(2, 4, len(REACHES), outputs)
    weights = Weights._make(generator.normal(0, 0.5, shape) for shape in shapes.values())
    return weights, generator.normal(size=(12, 6))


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
    parts = [Pass(weights, REACHES, part, np.array([0, 20])) for part in np.split(inputs, 25)]
    np.testing.assert_allclose(whole.logits, np.vstack([p.logits for p in parts]), atol=1e-4)
    by_array = zip(*map(Pass.gradients, parts, np.split(slopes, 25)), strict=True)
    for gradient, of_parts in zip(whole.gradients(slopes), by_array, strict=True):
        np.testing.assert_allclose(gradient, sum(of_parts), atol=1e-3)


def test_the_gradients_agree_with_finite_differences():
    weights, inputs = network()
    slopes = np.random.default_rng(1).normal(size=(12, 6))
    gradients = Pass(weights, REACHES, inputs, OFFSETS).gradients(slopes)
    for array, gradient in zip(weights, gradients, strict=True):
        loss = lambda: (Pass(weights, REACHES, inputs, OFFSETS).logits * slopes).sum()  # noqa: E731
        np.testing.assert_allclose(gradient, differences(loss, array), atol=1e-5)


def test_the_loss_is_the_states_cross_entropy_plus_boosted_mmi():
    weights, inputs = network()
    model = AcousticModel(
        options=Hybrid(states=2),
        scaling=Scaling(np.zeros(2), np.ones(2)),
        weights=weights,
        corrections=np.zeros(6),
        prior_scale=0.5,
    )
    logits = np.random.default_rng(2).normal(size=(12, 6))
    targets = np.arange(12) % 6

    def loss():
        scores = 0.1 * model.chains.scores(logits, OFFSETS)[0] - [0, 1]
        frames = log_softmax(logits, axis=1)[np.arange(12), targets].sum()
        return 10 * (logsumexp(scores) - scores[1]) - frames

    gradient = loss_gradient(model, logits, Batch(inputs, targets, OFFSETS, np.array([1, NO_WORD])))
    np.testing.assert_allclose(gradient, differences(loss, logits), atol=1e-6)
