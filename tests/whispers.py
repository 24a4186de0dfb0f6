"""A small Whisper with random weights, and the signal of the recorded reference values."""

from pathlib import Path

import numpy as np
from safetensors.numpy import save_file

REFERENCE = Path(__file__).parent / "features" / "whisper" / "reference.json"
WIDTH, INNER_WIDTH, DEPTH = 128, 192, 2


def random_weights(seed=0, channels=80):
    """float32, under the names that `transformers` saves."""
    shapes = {"conv1": (WIDTH, channels, 3), "conv2": (WIDTH, WIDTH, 3), "layer_norm": (WIDTH,)}
    for block in range(DEPTH):
        own = {f"self_attn.{part}_proj": (WIDTH, WIDTH) for part in ("q", "k", "v", "out")}
        own |= {"fc1": (INNER_WIDTH, WIDTH), "fc2": (WIDTH, INNER_WIDTH)}
        own |= {"self_attn_layer_norm": (WIDTH,), "final_layer_norm": (WIDTH,)}
        shapes |= {f"layers.{block}.{name}": shape for name, shape in own.items()}
    # Unlike a Generator's, this stream is the same in every version of numpy.
    normal = np.random.RandomState(seed).normal
    weights = {"embed_positions.weight": normal(0, 0.1, (1500, WIDTH))}
    for name, shape in shapes.items():
        mean, spread = (1, 0.2) if len(shape) == 1 else (0, 1.5 / np.prod(shape[1:]) ** 0.5)
        weights[f"{name}.weight"] = normal(mean, spread, shape)
        if not name.endswith("k_proj"):
            weights[f"{name}.bias"] = normal(0, 0.1, shape[0])
    return {f"model.encoder.{name}": array.astype(np.float32) for name, array in weights.items()}


def write_whisper(folder, weights=None):
    folder.mkdir(parents=True, exist_ok=True)
    save_file(random_weights() if weights is None else weights, folder / "model.safetensors")
    return folder


def gliding_buzz(duration_s=1.0):
    """At 16 kHz, with a peak of 0.5: harmonics of a rising pitch, over a faint hiss."""
    times = np.arange(round(16000 * duration_s)) / 16000
    phase = 2 * np.pi * np.cumsum(110 + 70 * (times % 1)) / 16000
    buzz = sum(np.sin(n * phase) * np.cos(n * (0.2 + times)) ** 2 / n for n in range(1, 40))
    buzz = buzz * np.sin(np.pi * times) ** 2 + np.random.RandomState(0).normal(0, 0.01, len(times))
    return (0.5 * buzz / np.abs(buzz).max()).astype(np.float32)


def sampled(frames, count=24):
    """Values from all over an array, from its first to its last."""
    rows = np.linspace(0, len(frames) - 1, count).round().astype(int)
    columns = np.linspace(0, frames.shape[1] - 1, count).round().astype(int)
    return frames[rows, columns[np.arange(count) * 7 % count]]
