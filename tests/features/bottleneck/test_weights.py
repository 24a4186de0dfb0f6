"""Where an encoder's weights come from, and where they go."""

import pickle

import numpy as np
import pytest

import wordrec
from tests.tones import RATE_HZ, labelled, spoken
from wordrec import DataError
from wordrec.features.bottleneck import Bottleneck, extractor
from wordrec.features.bottleneck.weights import Layer


@pytest.fixture
def other_weights(tmp_path):
    arrays = Bottleneck().arrays()
    np.savez(tmp_path / "other.npz", **arrays | {"taps0": arrays["taps0"][::-1]})
    return tmp_path / "other.npz"


def trained(settings=None):
    settings = {"training.copies": 0, "training.calibrate": False, **(settings or {})}
    audio = labelled("01", range(2))
    return wordrec.train(*audio, sample_rate_hz=RATE_HZ, system="few-takes", settings=settings)


def scores(model):
    return model.recognize(spoken("1", 0, 9), RATE_HZ).alternatives


def test_a_quantised_row_is_within_half_a_level_whatever_its_size():
    matrix = np.random.default_rng(0).normal(size=(3, 50)) * [[1e-3], [1], [1e3]]
    errors = abs(Layer.quantised(matrix, np.zeros(3)).matrix - matrix).max(axis=1)
    assert (errors <= 1.001 * abs(matrix).max(axis=1) / 254).all()


def test_a_later_encoder_changes_no_stored_model(other_weights, tmp_path, monkeypatch):
    model = trained()
    model.save(tmp_path / "model")
    before = scores(model)
    monkeypatch.setattr(extractor, "_shipped", lambda: extractor._read(other_weights))
    assert scores(trained()) != before
    assert scores(wordrec.load(tmp_path / "model")) == before


def test_a_model_needs_no_file_of_its_own_encoder(other_weights, tmp_path):
    model = trained({"features.weights": str(other_weights)})
    model.save(tmp_path / "model")
    other_weights.unlink()
    loaded = wordrec.load(tmp_path / "model")
    assert scores(pickle.loads(pickle.dumps(loaded))) == scores(model) != scores(trained())


def test_other_weights_are_other_features_to_a_cache(other_weights):
    with np.load(other_weights) as arrays:
        other = Bottleneck().restore(dict(arrays))
    same = Bottleneck().restore(Bottleneck().arrays())
    assert same == Bottleneck() != other
    assert repr(same.identity()) == repr(Bottleneck().identity()) != repr(other.identity())


@pytest.mark.parametrize(
    ("content", "message"), [(None, "cannot be read"), (b"", "not an enc"), (b"PK", "not an enc")]
)
def test_a_file_that_is_no_encoder_is_named(content, message, tmp_path):
    if content is not None:
        (tmp_path / "mine.npz").write_bytes(content)
    with pytest.raises(DataError, match=f"mine.npz: .*{message}"):
        trained({"features.weights": str(tmp_path / "mine.npz")})


def test_any_array_that_is_missing_or_of_another_shape_is_refused():
    """The kernels would read beyond its end."""
    arrays = Bottleneck().arrays()
    for name, array in arrays.items():
        rest = {key: value for key, value in arrays.items() if key != name}
        halves = [array[: len(array) // 2], array[..., : array.shape[-1] // 2]]
        for altered in [rest, *(rest | {name: half} for half in halves)]:
            with pytest.raises((ValueError, KeyError)):
                Bottleneck().restore(altered)


@pytest.mark.parametrize("name", ["hearing", "taps3", "join_scales", "output_biases"])
@pytest.mark.parametrize("value", [np.nan, np.inf, 1e20])
def test_so_are_impossible_numbers(name, value):
    arrays = Bottleneck().arrays()
    with pytest.raises(ValueError, match="its encoder"):
        Bottleneck().restore(arrays | {name: np.full_like(arrays[name], value)})
