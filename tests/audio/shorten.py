"""A small encoder of Robinson's shorten (version 2), as NIST embeds it in SPHERE files."""

import numpy as np

_BLOCK = 256
_FIRST_DIFFERENCE = 1
_QUIT = 4
_BLOCK_SIZE = 5
_TYPES = {"10": 3, "01": 5}


def _rice(value, low_bits):
    low = format(value % (1 << low_bits), f"0{low_bits}b") if low_bits else ""
    return "0" * (value >> low_bits) + "1" + low


def _long(value):
    return _rice(value.bit_length(), 2) + _rice(value, value.bit_length())


def shortened_sphere(pcm, rate_hz, byte_format="01"):
    # Sample type, channels, block size, LPC order, blocks in the running mean, bytes to skip.
    bits = [_long(field) for field in (_TYPES[byte_format], 1, _BLOCK, 0, 0, 0)]
    changes = np.diff(pcm.astype(int), prepend=0).tolist()
    for start in range(0, len(changes), _BLOCK):
        block = changes[start : start + _BLOCK]
        if len(block) < _BLOCK:
            bits += [_rice(_BLOCK_SIZE, 2), _long(len(block))]
        width = int(np.mean(np.abs(block))).bit_length()
        bits += [_rice(_FIRST_DIFFERENCE, 2), _rice(width, 3)]
        bits += [_rice(2 * c if c >= 0 else -2 * c - 1, width + 1) for c in block]
    text = "".join(bits) + _rice(_QUIT, 2)
    text += "0" * (-len(text) % 32)
    header = (
        f"NIST_1A\n   1024\nchannel_count -i 1\nsample_count -i {len(pcm)}\n"
        f"sample_rate -i {rate_hz}\nsample_n_bytes -i 2\nsample_byte_format -s2 {byte_format}\n"
        "sample_coding -s26 pcm,embedded-shorten-v2.00\nend_head\n"
    )
    return header.encode().ljust(1024) + b"ajkg\2" + int(text, 2).to_bytes(len(text) // 8)
