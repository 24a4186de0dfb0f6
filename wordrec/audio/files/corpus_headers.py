"""What libsndfile does not read of speech corpora's headers: ISOLET's, HTK's and SPHERE's.

`head` is the bytes from offset `start` of a file of `size` bytes.
"""

import re
import struct

from wordrec.audio.files.decoders import Layout
from wordrec.audio.files.sources import FormatError
from wordrec.audio.limits import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ

_USUAL_RATES_HZ = (8000, 10000, 11025, 12000, 12500, 16000, 20000, 22050, 32000, 44100, 48000)
_ADC_HEADER_BYTES = 16
# The header begins with its own length, which is 8 words.
_ADC_BYTE_ORDERS = {b"\x08\x00": "<", b"\x00\x08": ">"}
_ADC_TICKS_PER_S = 4_000_000
_HTK_HEADER_BYTES = 12
_HTK_TICKS_PER_S = 10_000_000
_HTK_WAVEFORM = 0
_HTK_FEATURE_KINDS = range(1, 12)
# The higher bits of a kind are its qualifiers, such as deltas.
_HTK_KIND_MASK = 0x3F


def adc_layout(head: bytes, start: int, size: int) -> Layout | None:
    """The CMU/OGI `.adc` format of ISOLET, or None if `head` does not begin with its header."""
    order = _ADC_BYTE_ORDERS.get(head[:2])
    if order is None or len(head) < _ADC_HEADER_BYTES:
        return None
    _, _, channels, period, count, endian_flag = struct.unpack_from(order + "4H2I", head)
    rate_hz = _rate_from_period(period, _ADC_TICKS_PER_S)
    offset = start + _ADC_HEADER_BYTES
    present_bytes = size - offset

    # Two bytes are a weak signature, so the other fields must agree with it.
    size_fits = present_bytes in (2 * count, 2 * count * channels)
    is_usual = rate_hz in _USUAL_RATES_HZ and endian_flag <= 1
    if not 1 <= channels <= MAX_CHANNELS or not (size_fits or is_usual):
        return None
    return Layout(
        rate_hz=rate_hz,
        channels=channels,
        dtype=order + "i2",
        offset=offset,
        stated_bytes=present_bytes if size_fits else 2 * count * channels,
        present_bytes=present_bytes,
    )


def htk_layout(head: bytes, start: int, size: int) -> Layout | None:
    """An HTK waveform, or None if `head` does not begin with its header.

    libsndfile refuses one that is little-endian or truncated, and takes 44,100 Hz for 44,052.
    """
    if len(head) < _HTK_HEADER_BYTES:
        return None
    offset = start + _HTK_HEADER_BYTES
    present_bytes = size - offset
    for order in "><":
        count, period, sample_bytes, kind = struct.unpack_from(order + "IIHH", head)
        rate_hz = _rate_from_period(period, _HTK_TICKS_PER_S)
        size_fits = count > 0 and count * sample_bytes == present_bytes
        is_in_range = MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ
        is_plausible = rate_hz in _USUAL_RATES_HZ or (size_fits and is_in_range)
        if kind == _HTK_WAVEFORM and sample_bytes == 2 and is_plausible:
            return Layout(
                rate_hz=rate_hz,
                channels=1,
                dtype=order + "i2",
                offset=offset,
                stated_bytes=2 * count,
                present_bytes=present_bytes,
            )
        if size_fits and kind & _HTK_KIND_MASK in _HTK_FEATURE_KINDS and 0 < rate_hz < MIN_RATE_HZ:
            raise FormatError("is an HTK feature file, not a waveform")
    return None


def sphere_frame_count(head: bytes) -> int | None:
    """The length that a SPHERE header states. No decoder says if the file is shorter."""
    field = re.search(rb"^sample_count +-i +(\d{1,18})", head, re.MULTILINE)
    return int(field[1]) if field else None


def _rate_from_period(period: int, ticks_per_s: int) -> int:
    """Whole ticks cannot state 44,100 Hz exactly, so a usual rate within one tick is preferred."""
    for rate_hz in _USUAL_RATES_HZ:
        if abs(ticks_per_s / rate_hz - period) < 1:
            return rate_hz
    return round(ticks_per_s / period) if period else 0
