"""Lifters and principal components."""

import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.preprocessing import scale

from wordrec.backends import Dtw, Hmm
from wordrec.errors import SettingError
from wordrec.features.filterbank import FilterBank
from wordrec.features.lpc import Lpc
from wordrec.features.mfcc import Mfcc
from wordrec.features.projection import fit_projection
from wordrec.features.steps import Steps

INDEX = np.arange(1, 13)
WEIGHTS = {
    "linear": lambda i, count: i,
    "sinusoidal": lambda i, count: 1 + count / 2 * np.sin(np.pi * i / count),
    "exponential": lambda i, count: i**1.5 * np.exp(-(i**2) / 50),
}


def random_frames(count, width):
    rng = np.random.default_rng(0)
    return (rng.normal(1, 1, (count, width)) @ rng.normal(size=(width, width))).astype(np.float32)


def projected(extractor, frames, **settings):
    parts = [frames[:7], frames[7:]]
    return fit_projection(extractor, Steps(**settings), parts, frames.shape[1]).apply(frames)


@pytest.mark.parametrize("lifter", WEIGHTS)
def test_cepstra_and_their_deltas_get_paliwals_weights(lifter):
    frames = random_frames(9, 26)
    weights = WEIGHTS[lifter](INDEX, 12)
    from_c1 = projected(Lpc(), frames[:, :12], lifter=lifter)
    np.testing.assert_allclose(from_c1, frames[:, :12] * weights, rtol=1e-5)
    with_c0 = projected(Mfcc(), frames, lifter=lifter, deltas=1)
    np.testing.assert_allclose(with_c0, frames * np.r_[1, weights, 1, weights], rtol=1e-5)


def test_the_statistical_lifter_divides_by_the_deviation():
    frames = random_frames(50, 13)
    frames[:, 4] = 3
    expected = scale(frames.astype(float), with_mean=False)
    np.testing.assert_allclose(projected(Mfcc(), frames, lifter="statistical"), expected, rtol=1e-4)


def measured_gains(lifter, order, channels):
    """The FIR lifter's gain on a ripple across the channels at each quefrency."""
    angles = np.pi * np.outer(np.arange(channels), np.arange(channels)) / channels
    cosine, sine = (
        projected(FilterBank(), wave(angles), lifter=lifter, lifter_order=order)
        for wave in (np.cos, np.sin)
    )
    assert cosine.shape[1] == channels - order
    return np.hypot(cosine, sine)[:, 0]


@pytest.mark.parametrize("lifter", WEIGHTS)
@pytest.mark.parametrize("order", [23, 24])
def test_a_long_fir_lifter_has_the_lifters_response(lifter, order):
    expected = WEIGHTS[lifter](np.arange(26), 25)
    gains = measured_gains(lifter, order, 26)
    np.testing.assert_allclose(gains[2:-2], expected[2:-2], atol=0.1 * expected.max())


@pytest.mark.parametrize("lifter", WEIGHTS)
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_a_short_fir_lifter_still_suppresses_the_lowest_quefrency(lifter, order):
    gains = measured_gains(lifter, order, 13)
    assert gains[0] < 0.45 * gains.max()


def test_the_sinusoidal_lifter_of_order_2_is_paliwals_filter():
    taps = projected(FilterBank(), np.eye(13), lifter="sinusoidal", lifter_order=2)[2::-1, 0]
    np.testing.assert_allclose(taps / taps[0], [1, 0, -1], atol=1e-6)


def test_principal_components_agree_with_scikit_learn():
    frames = random_frames(200, 6)
    expected = PCA(3).fit_transform(scale(frames.astype(float)))
    ours = projected(FilterBank(), frames, principal_components=3)
    np.testing.assert_allclose(ours * np.sign(ours[0] * expected[0]), expected, atol=1e-4)


def test_eq_17_projects_the_channels_as_they_are():
    frames = random_frames(200, 6)
    vectors = PCA(3).fit(scale(frames.astype(float))).components_
    expected = (frames - frames.mean(axis=0)) @ vectors.T
    ours = projected(FilterBank(), frames, principal_components=3, standardise_components=False)
    np.testing.assert_allclose(ours * np.sign(ours[0] * expected[0]), expected, atol=1e-4)


def test_level_columns_pass_unchanged():
    frames = random_frames(30, 7)
    projection = fit_projection(FilterBank(), Steps(principal_components=2), [frames], 6)
    np.testing.assert_array_equal(projection.apply(frames)[:, 2:], frames[:, 6:])


@pytest.mark.parametrize(
    "settings", [{"principal_components": 7}, {"lifter": "linear", "lifter_order": 6}]
)
def test_more_than_the_channels_allow_is_refused(settings):
    with pytest.raises(SettingError, match="6"):
        projected(FilterBank(), random_frames(30, 6), **settings)


@pytest.mark.parametrize("lifter", [*WEIGHTS, "statistical"])
@pytest.mark.parametrize(
    "backend", [Hmm(), Hmm(covariance="diagonal"), Dtw()], ids=["full", "diagonal", "dtw"]
)
def test_liftering_changes_dtws_decisions_and_no_hmms(backend, lifter):
    rng = np.random.default_rng(0)
    centres = rng.normal(0, 0.2, (4, 1, 20, 12))
    train, test = (rng.normal(centres, 1, (2, 4, 15, 20, 12)) * 4 / INDEX).astype(np.float32)
    test = test.reshape(-1, 20, 12)
    weights = fit_projection(Lpc(), Steps(lifter=lifter), list(train[0]), 12).matrix
    plain = backend.fit(train).score(test).words
    liftered = backend.fit(train @ weights).score(test @ weights).words
    is_same = (plain.argmax(axis=1) == liftered.argmax(axis=1)).all()
    assert is_same == isinstance(backend, Hmm)
    if is_same:
        np.testing.assert_allclose(liftered, plain - np.linalg.slogdet(weights)[1], atol=1e-3)
