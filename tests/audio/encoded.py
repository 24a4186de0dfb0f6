"""A known sound, and the means to encode it, damage it and know it again."""

import io

import numpy as np
import pytest
import soundfile
from scipy.signal import correlate

RATE = 16000


def sweep(seconds=1.0, rate=RATE):
    """A 16-bit sweep in bursts: no stretch of it resembles another."""
    t = np.arange(round(seconds * rate)) / rate
    wave = np.sin(2 * np.pi * (200 * t + 900 * t**2 / seconds)) * (0.01 + np.sin(np.pi * t) ** 4)
    return np.round(12000 * wave).astype(np.int16)


PCM = sweep()


def encode(kind, subtype=None, endian=None, pcm=PCM):
    buffer = io.BytesIO()
    soundfile.write(buffer, pcm / 32768, RATE, subtype, endian, kind)
    return buffer.getvalue()


def encode_av(container, codec, pcm=PCM, **options):
    av = pytest.importorskip("av")
    buffer = io.BytesIO()
    with av.open(buffer, "w", format=container, options=options) as output:
        stream = output.add_stream(codec, rate=RATE, layout="mono")
        frame = av.AudioFrame.from_ndarray(pcm[None], format="s16", layout="mono")
        frame.sample_rate = RATE
        frame.pts = 0
        output.mux(stream.encode(frame))
        output.mux(stream.encode(None))
    return buffer.getvalue()


def patch(data, marker, skip, value):
    at = data.index(marker) + skip
    return data[:at] + value + data[at + len(value) :]


def similarity(a, b):
    return np.abs(correlate(a, b)).max() / np.linalg.norm(a) / np.linalg.norm(b)


def assert_is(samples, pcm, tolerance=1e-4):
    np.testing.assert_allclose(samples, (pcm - pcm.mean()) / 32768, atol=tolerance)


WAV = encode("WAV")
FLAC = encode("FLAC")
ZERO = bytes(4)
