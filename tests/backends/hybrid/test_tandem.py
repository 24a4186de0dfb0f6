import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import wordrec
from tests.tones import RATE_HZ, labelled
from wordrec.backends.hybrid.layers import Pass, tapped
from wordrec.backends.hybrid.tandem import Tandem, network_options, tandem_of_strings
from wordrec.estimators import FeatureExtractor

TANDEM = {"steps.tandem_units": 16, "backend.covariance": "tied", "backend.mixtures": 1}


def strings(count, seed):
    """Three states with one mean, which differ in the column that varies most."""
    generator = np.random.default_rng(seed)
    states = [np.repeat(generator.integers(3, size=8), 20) for _ in range(count)]
    spreads = [1 + 4 * np.eye(3)[path] for path in states]
    sequences = [np.float32(spread * generator.normal(size=spread.shape)) for spread in spreads]
    return sequences, states


@pytest.fixture(scope="module")
def tandem():
    return tandem_of_strings(*strings(40, 0), np.array([1, 1]), network_options(24, False, 0))


def test_a_linear_classifier_tells_states_apart_only_after_the_network(tandem):
    def accuracy(step):
        sides = (strings(20, seed) for seed in (1, 2))
        train, test = ((np.vstack(list(map(step, x))), np.hstack(y)) for x, y in sides)
        return LinearDiscriminantAnalysis().fit(*train).score(*test)

    assert accuracy(np.asarray) < 0.45
    assert accuracy(tandem.apply) > 0.85


@pytest.mark.parametrize("length", [1, 2, 7, 8])
def test_every_frame_gets_features_between_the_networks_steps(tandem, length):
    frames = strings(1, 3)[0][0][:length]
    inputs = tapped(tandem.scaling.apply(frames, False), 2)
    steps = Pass(tandem.weights, (1, 2, 1), inputs, np.array([0, len(inputs)])).standardised
    expected = [np.interp(range(length), range(0, length, 2), unit) for unit in steps.T]
    np.testing.assert_allclose(tandem.apply(frames), np.transpose(expected), atol=1e-5)


@pytest.mark.parametrize("name", ["scale", "input_weights", "hidden_biases"])
def test_altered_arrays_are_refused(tandem, name):
    arrays = tandem.arrays()
    for altered in (arrays[name][1:], np.full_like(arrays[name], -1e9)):
        with pytest.raises(ValueError, match=name):
            Tandem.from_arrays(arrays | {name: altered}, 24, False)


def test_isolated_words_train_save_and_gain_a_word(tmp_path):
    rate = {"sample_rate_hz": RATE_HZ}
    model = wordrec.train(*labelled("012", range(8)), system="mfcc", settings=TANDEM, **rate)
    model.save(tmp_path / "m")
    loaded = wordrec.load(tmp_path / "m")
    audio, words = labelled("0123", [9])
    assert loaded.recognize_all(audio, RATE_HZ) == model.recognize_all(audio, RATE_HZ)
    grown = wordrec.add_words(loaded, *labelled("3", range(8)), **rate)
    assert [result.word for result in grown.recognize_all(audio, RATE_HZ)] == words


@pytest.mark.parametrize(
    ("system", "more", "cause"),
    [("segment-network", {}, "needs HMMs"), ("mfcc", {"steps.lifter": "linear"}, "the place")],
)
def test_what_does_not_go_with_a_network_is_refused(system, more, cause):
    with pytest.raises(wordrec.SettingError, match=cause):
        wordrec.System.load(system, {"steps.tandem_units": 8, **more})


def test_features_without_words_are_refused_rather_than_given_without_the_network(
    tones, cli, tmp_path
):
    extractor = FeatureExtractor(wordrec.System.load("mfcc", TANDEM), sample_rate_hz=RATE_HZ)
    with pytest.raises(wordrec.SettingError, match="learns from the words"):
        extractor.fit(labelled("0", [0])[0])
    outcome = cli("features", tones, "--set", "steps.tandem_units=8", "-o", tmp_path / "out")
    assert outcome.status == 2
    assert "learns from the words" in outcome.err
