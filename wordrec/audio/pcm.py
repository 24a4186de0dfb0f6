"""Samples without a header, which are taken as 16-bit little-endian mono."""

import array
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wordrec._support.arrays import Floats, Ints
from wordrec.errors import NotAudioError, warn

USUAL_FORMAT = "16-bit little-endian mono"
_ARRAY_FORMATS = {"<i2": USUAL_FORMAT, "|u1": "8-bit unsigned", "|i1": "8-bit signed"}
_SMOOTH_CORRELATION = 0.8
# How WAV, AIFF, AU, CAF, FLAC, Ogg, SPHERE, tagged MP3, WebM and MP4 files begin.
_FILE_MARK = re.compile(
    rb"RIF[FX]|RF64|FORM|\.snd|caff|fLaC|OggS|NIST_1A|ID3[\x02-\x04]|\x1aE\xdf\xa3|(?s:....)ftyp"
)
# A whole number of frames in every format.
_BLOCK_BYTES = 384
_MOST_BLOCKS = 32
_FEWEST_BLOCKS = 4
_MOST_CLIPPED = 0.1
# Silence repeats after this many bytes in every format.
_SILENCE_PERIOD_BYTES = 12
# Another format is named if it would save this much.
_CLEAR_BITS_PER_BYTE = 0.6
# A stream is judged once it has given this much.
_JUDGED_STREAM_BYTES = 1 << 15

Blocks = NDArray[np.uint8]


def plain_bytes(value: Any) -> bytes | None:
    """The content of a bytes-like object, or None. A buffer that states its type is an array."""
    if isinstance(value, np.ndarray | array.array | np.generic):
        return None
    try:
        view = memoryview(value)
    except TypeError:
        return None
    with view:
        return view.tobytes() if view.format[-1] in "Bc" else None


def samples_of(data: bytes, name: str) -> Ints:
    """All of a recording's PCM, as shape (samples,)."""
    _refuse_file(data, name)
    if len(data) % 2:
        raise NotAudioError(f"{name}: {len(data)} bytes are no whole number of 16-bit samples")
    return np.frombuffer(data, "<i2")


def mono_floats(samples: ArrayLike, name: str) -> Floats:
    """A chunk of a stream as float32, (samples,), with full scale 1.

    It is scaled by its type alone: a scale guessed from the values would change between chunks.
    """
    values = np.asarray(samples)
    if values.dtype.kind not in "iuf" or values.ndim == 0 or values.shape[1:] not in ((), (1,)):
        raise NotAudioError(
            f"{name}: expected mono integers or floats of shape (samples,), not "
            f"{values.dtype.name} of shape {values.shape}. Choose a channel, as in chunk[:, 0]"
        )
    if values.dtype.kind == "f":
        return values.ravel().astype(np.float32, copy=False)
    # Python's own integers become 64-bit ones, and are taken as 16-bit samples.
    bits = 16 if values.itemsize == 8 else 8 * values.itemsize
    scaled = values.ravel() / 2.0 ** (bits - 1)
    if values.dtype.kind == "u":
        scaled -= 1
    return scaled.astype(np.float32)


def _refuse_file(start: bytes, name: str) -> None:
    if _FILE_MARK.match(start):
        raise NotAudioError(
            f"{name}: holds an audio file, not raw PCM. Give it as a file, "
            "or make the recorder write raw 16-bit mono samples"
        )


class PcmStream:
    """Turns bytes into samples, however they are cut, and warns if they seem not to be PCM."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._spare = b""  # the first byte of a sample that is incomplete
        self._has_begun = False
        self._unjudged: bytes | None = b""  # None once the stream has been judged

    def feed(self, data: bytes) -> Ints:
        """The samples that are complete, (samples,)."""
        if data and not self._has_begun:
            _refuse_file(data, self._name)
            self._has_begun = True
        data = self._spare + data
        samples = np.frombuffer(data, "<i2", len(data) // 2)
        self._spare = data[samples.nbytes :]
        if self._unjudged is not None:
            self._unjudged += data[: samples.nbytes]
            if len(self._unjudged) >= _JUDGED_STREAM_BYTES:
                self._judge(self._unjudged)
        return samples

    def finish(self) -> None:
        """Call at the end of the stream, for the warnings that it still owes."""
        if self._unjudged:
            self._judge(self._unjudged)
        if self._spare:
            warn(f"{self._name}: ended in the middle of a sample. Is it 16-bit PCM?")

    def _judge(self, data: bytes) -> None:
        if len(_telling_blocks(data)) < _FEWEST_BLOCKS:
            # Digital silence tells nothing, so the stream is judged by what follows it.
            self._unjudged = data[len(data) - len(data) % _BLOCK_BYTES :]
        else:
            self._unjudged = None
        if message := wrong_format_message(self._name, data):
            warn(message)


def wrong_type_message(name: str, samples: NDArray[Any]) -> str | None:
    """A warning, if it seems that `np.frombuffer` made `samples` with the wrong type."""
    taken_as = _ARRAY_FORMATS.get(samples.dtype.str)
    if taken_as is None:
        return None
    # Most wrong readings are as rough as noise. Speech is let through for a fraction of the work.
    values = samples - samples.mean(dtype=np.float32)
    if values[1:] @ values[:-1] > _SMOOTH_CORRELATION * (values @ values):
        return None
    return wrong_format_message(name, samples.tobytes(), taken_as)


def wrong_format_message(name: str, data: bytes, taken_as: str = USUAL_FORMAT) -> str | None:
    """A warning, if `data` is clearly more like sound in another format.

    Sound changes little from one sample to the next. So the right format is the one in which the
    changes would take the fewest bits to store.
    """
    blocks = _telling_blocks(data)
    if len(blocks) < _FEWEST_BLOCKS:
        return None
    costs = {kind: bits(blocks) / _BLOCK_BYTES for kind, bits in _FORMATS.items()}
    likeliest = min(costs, key=costs.__getitem__)
    if costs[taken_as] - costs[likeliest] < _CLEAR_BITS_PER_BYTE:
        return None
    return (
        f"{name}: was read as {taken_as} PCM, but looks like {likeliest}, so expect errors. "
        "Convert it, or save it in a format that has a header"
    )


def _telling_blocks(data: bytes) -> Blocks:
    """A spread of the blocks that are neither silent nor badly clipped, (blocks, bytes)."""
    count = len(data) // _BLOCK_BYTES
    blocks = np.frombuffer(data, np.uint8, count * _BLOCK_BYTES).reshape(count, _BLOCK_BYTES)
    period = _SILENCE_PERIOD_BYTES
    is_sound = (blocks[:, period:] != blocks[:, :-period]).any(axis=1)
    blocks = blocks[is_sound]

    samples = blocks.view("<i2")
    clipped_fractions = ((samples == 32767) | (samples <= -32767)).mean(axis=1)
    blocks = blocks[clipped_fractions < _MOST_CLIPPED]
    return np.ascontiguousarray(blocks[:: len(blocks) // _MOST_BLOCKS + 1])


def _bits(changes: Floats) -> float:
    """The mean cost of a row of `changes`, by the entropy of a Laplace distribution."""
    bits_per_change = np.log2(1 + 2 * np.e * np.abs(changes).mean(axis=1))
    return changes.shape[1] * float(bits_per_change.mean())


def _integer_bits(values: NDArray[Any], channels: int = 1) -> float:
    values = values.astype(np.int64)
    # Low bits that are never used cost nothing.
    used_bits = int(np.bitwise_or.reduce(values - values[:, :1], axis=None))
    lowest_used_bit = used_bits & -used_bits
    frames = values.reshape(len(values), -1, channels) / max(lowest_used_bit, 1)
    changes = np.diff(frames, axis=1, prepend=frames[:, 1:2])
    bits = _bits(changes[..., 0])
    if channels == 2:
        # The right channel is predicted by its own past, or by the left.
        bits += min(_bits(changes[..., 1]), _bits(frames[..., 1] - frames[..., 0]))
    return bits


def _float_bits(values: Floats) -> float:
    """Nothing but floats has such a narrow range of exponents, so that is proof enough."""
    with np.errstate(invalid="ignore"):
        sizes = np.abs(values[values != 0])
        is_sound = sizes.size > 0 and sizes.max() <= 2**15 and np.median(sizes) > 1e-7
    return 0.0 if is_sound else np.inf


def _packed_24(blocks: Blocks) -> NDArray[Any]:
    low = blocks[:, ::3]
    middle = blocks[:, 1::3]
    high = blocks[:, 2::3].astype(np.int8)
    return high * 65536.0 + middle * 256.0 + low


def _companded(codes: NDArray[Any]) -> NDArray[Any]:
    """G.711's sign and magnitude, as the rank of the level."""
    return np.where(codes & 0x80, -1, 1) * (codes & 0x7F)


# For each format, the bits that a block would cost if it were in that format.
_FORMATS: dict[str, Callable[[Blocks], float]] = {
    USUAL_FORMAT: lambda blocks: _integer_bits(blocks.view("<i2")),
    "16-bit big-endian": lambda blocks: _integer_bits(blocks.view(">i2")),
    "16-bit unsigned": lambda blocks: _integer_bits(blocks.view("<u2")),
    "8-bit unsigned": _integer_bits,
    "8-bit signed": lambda blocks: _integer_bits(blocks.view(np.int8)),
    "mu-law": lambda blocks: _integer_bits(_companded(~blocks)),
    "A-law": lambda blocks: _integer_bits(_companded(blocks ^ 0x55)),
    "24-bit": lambda blocks: _integer_bits(_packed_24(blocks)),
    "32-bit": lambda blocks: _integer_bits(blocks.view("<i4")),
    "16-bit stereo, or 32-bit": lambda blocks: _integer_bits(blocks.view("<i2"), channels=2),
    "32-bit floats": lambda blocks: _float_bits(blocks.view("<f4")),
    "64-bit floats": lambda blocks: _float_bits(blocks.view("<f8")),
}
