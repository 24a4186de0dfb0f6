"""The numbers. `python -m benchmarks.whisper --record` takes the reference from transformers."""

import json

import numpy as np
import pytest
from scipy.special import ndtr

from tests.downloads import require_whisper
from tests.whispers import (
    DEPTH,
    REFERENCE,
    WIDTH,
    gliding_buzz,
    random_weights,
    sampled,
    write_whisper,
)
from wordrec.audio.resampling import resample
from wordrec.errors import SettingError
from wordrec.features.whisper import Whisper
from wordrec.features.whisper.layers import Affine, gelu
from wordrec.features.whisper.spectrogram import log_mels


@pytest.mark.parametrize(
    ("name", "channels"), [("random-80", 80), ("random-128", 128), ("tiny", 80)]
)
def test_log_mels_and_every_layer_are_those_of_transformers(name, channels, tmp_path):
    if name == "tiny":
        require_whisper()
        model = "openai/whisper-tiny"
    else:
        model = str(write_whisper(tmp_path, random_weights(channels=channels)))
    mels, *layers = json.loads(REFERENCE.read_text())[name]
    np.testing.assert_allclose(sampled(log_mels(gliding_buzz(), channels)), mels, atol=1e-4)
    whisper = Whisper(model=model, layers=tuple(range(len(layers))), padding_ms=0)
    frames = np.split(whisper.extract(gliding_buzz(), 16000), len(layers), axis=1)
    np.testing.assert_allclose([sampled(layer) for layer in frames], layers, atol=5e-4)


def test_gelu_is_as_close_as_it_says():
    values = np.concatenate([np.linspace(-12, 12, 20001), [-1e4, 1e4]]).astype(np.float32)
    np.testing.assert_allclose(gelu(values.copy()), values * ndtr(values.astype(float)), 0, 4e-6)


@pytest.mark.parametrize("inputs", [240, 1536, 3072])
@pytest.mark.parametrize("count", [1, 18, 19, 140])
def test_panels_give_the_plain_product(inputs, count):
    normal = np.random.default_rng(0).standard_normal
    matrix = normal((96, inputs)).astype(np.float16)
    bias = normal(96, np.float32)
    frames = normal((count, inputs), np.float32)
    expected = frames @ matrix.astype(float).T + bias
    np.testing.assert_allclose(Affine(matrix, bias)(frames), expected, atol=2e-3)


@pytest.mark.parametrize("layers", [(0,), (1,), (-1,), (2, 0), (-3, -2)])
def test_a_layer_is_the_same_whichever_others_are_asked_for(folder, layers):
    samples = gliding_buzz(0.4)
    every = Whisper(model=str(folder), layers=(0, 1, 2)).extract(samples, 16000)
    expected = np.hstack([np.split(every, DEPTH + 1, axis=1)[layer] for layer in layers])
    found = Whisper(model=str(folder), layers=layers).extract(samples, 16000)
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_padding_is_heard_and_gives_no_frames(folder):
    samples = gliding_buzz(0.4)
    padded = Whisper(model=str(folder), padding_ms=1000).extract(samples, 16000)
    by_hand = Whisper(model=str(folder), padding_ms=0).extract(np.pad(samples, (0, 16000)), 16000)
    assert padded.shape == (20, 2 * WIDTH)
    np.testing.assert_allclose(padded, by_hand[:20], atol=1e-4)


def test_level_and_sample_rate_change_nothing(folder):
    whisper = Whisper(model=str(folder))
    narrow = resample(gliding_buzz(0.4), 16000, 8000)
    expected = whisper.extract(resample(narrow, 8000, 16000), 16000)
    np.testing.assert_allclose(whisper.extract(narrow / 1024, 8000), expected, atol=1e-3)


@pytest.mark.parametrize("count", [500, 501, 1620])
def test_long_audio_is_heard_in_windows_that_join_up(tmp_path, count):
    # Without position embeddings, layer 0 does not depend on where a window begins.
    weights = random_weights()
    weights["model.encoder.embed_positions.weight"][:] = 0
    whisper = Whisper(model=str(write_whisper(tmp_path, weights)), layers=(0, 1), padding_ms=0)
    period = gliding_buzz(0.14)
    frames = whisper.extract(np.resize(period, count * 320), 16000)
    assert frames.shape == (count, 2 * WIDTH)
    assert np.isfinite(frames).all()
    np.testing.assert_allclose(frames[9:-2, :WIDTH], frames[2:-9, :WIDTH], atol=1e-3)
    assert abs(frames[9, :WIDTH] - frames[10, :WIDTH]).max() > 0.1


@pytest.mark.parametrize(
    ("layers", "message"), [((), "at least one"), ((3,), "0 to 2"), ((-4,), "has 2 blocks")]
)
def test_layers_that_do_not_exist_are_refused(folder, layers, message):
    with pytest.raises(SettingError, match=message):
        Whisper(model=str(folder), layers=layers).arrays()
