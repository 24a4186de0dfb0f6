"""Power spectra of many frames at once, one frame in each lane of a vector.

numpy's FFT takes several times as long, with the copies into and out of it.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from wordrec._support.arrays import Floats, Ints
from wordrec._support.compiled import kernel
from wordrec._support.lanes import WIDTH, load, multiply_add, scratch, store, transpose

# A complex number is a row of real parts and a row of imaginary parts.
_PAIR = 2 * WIDTH


class _Tables(NamedTuple):
    """The roots of unity, and where the half-size transform leaves each of its bins."""

    cosines: Floats
    sines: Floats
    places: Ints


def frame_powers(
    samples: Floats, taper: Floats, hop: int, preemphasis: float, fft_size: int
) -> Floats:
    """As `framing.spectrogram`. The size is a power of two from 32, and holds the taper."""
    count = 1 + (len(samples) - len(taper)) // hop
    # The kernel works on whole vectors of frames, and reads past both ends of the samples.
    rows = count + -count % WIDTH
    signal = np.zeros(rows * hop + fft_size + 3 * WIDTH, np.float32)
    signal[WIDTH : WIDTH + len(samples)] = samples
    power = np.empty((rows, fft_size // 2 + 1), np.float32)
    cosines, sines, places = _tables(fft_size)
    _fill_powers(signal, taper, hop, float(preemphasis), cosines, sines, places, power)
    return power[:count]


@lru_cache(maxsize=16)
def _tables(fft_size: int) -> _Tables:
    angles = -2 * np.pi * np.arange(fft_size) / fft_size
    bit_reversed = np.zeros(1, np.int64)
    while len(bit_reversed) < fft_size // 2:
        bit_reversed = np.concatenate([2 * bit_reversed, 2 * bit_reversed + 1])
    return _Tables(
        cosines=np.cos(angles).astype(np.float32),
        sines=np.sin(angles).astype(np.float32),
        places=_PAIR * np.append(bit_reversed, 0),
    )


@kernel
def _fill_powers(
    signal: Floats,
    taper: Floats,
    hop: int,
    preemphasis: float,
    cosines: Floats,
    sines: Floats,
    places: Ints,
    power: Floats,
) -> None:
    """Fill `power`, WIDTH frames at a time. The samples begin at `signal[WIDTH]`."""
    size = len(cosines)
    bins = power.shape[1]
    if preemphasis:
        # Backwards, so that each sample is used before it changes.
        for at in range(len(signal) // WIDTH * WIDTH - WIDTH, 0, -WIDTH):
            store(signal, at, load(signal, at) - load(signal, at - 1) * preemphasis)

    work = scratch(size * WIDTH)
    by_bin = scratch(bins * WIDTH)
    for first in range(0, len(power), WIDTH):
        # Put each frame in a lane, and taper it.
        for row in range(0, len(taper), WIDTH):
            transpose(signal, WIDTH + first * hop + row, hop, work, row * WIDTH, WIDTH)
        for row in range(len(taper)):
            store(work, row * WIDTH, load(work, row * WIDTH) * taper[row])
        work[len(taper) * WIDTH :] = 0

        _transform(work, cosines, sines)
        _untangle(work, cosines, sines, places, by_bin)

        # Put each lane back in its frame's row.
        for row in range(0, bins - 1, WIDTH):
            transpose(by_bin, row * WIDTH, WIDTH, power, first * bins + row, bins)
        for lane in range(WIDTH):
            power[first + lane, bins - 1] = by_bin[(bins - 1) * WIDTH + lane]


@register_jitable
def _butterfly(first: Any, second: Any) -> tuple[Any, Any]:
    return first + second, first - second


@kernel
def _turned(real: Any, imaginary: Any, cosine: Any, sine: Any) -> tuple[Any, Any]:
    """The complex number times cosine + i sine."""
    turned_real = multiply_add(real, cosine, imaginary * (sine * np.float32(-1)))
    return turned_real, multiply_add(real, sine, imaginary * cosine)


@kernel
def _transform(work: Floats, cosines: Floats, sines: Floats) -> None:
    """An FFT in place, of even samples as real parts and odd ones as imaginary parts.

    It decimates in frequency with radix 4. A butterfly's inputs are a, b, c and d, whose real and
    imaginary parts are ar, ai and so on.
    """
    span = len(work)
    step = 2
    while span >= 4 * _PAIR:
        gap = span // 4
        for start in range(0, len(work), span):
            for number in range(gap // _PAIR):
                a = start + number * _PAIR
                turn = number * step
                b = a + gap
                c = a + 2 * gap
                d = a + 3 * gap

                ar = load(work, a)
                br = load(work, b)
                cr = load(work, c)
                dr = load(work, d)
                ai = load(work, a + WIDTH)
                bi = load(work, b + WIDTH)
                ci = load(work, c + WIDTH)
                di = load(work, d + WIDTH)

                ar, cr = _butterfly(ar, cr)
                ai, ci = _butterfly(ai, ci)
                br, dr = _butterfly(br, dr)
                bi, di = _butterfly(bi, di)
                ar, br = _butterfly(ar, br)
                ai, bi = _butterfly(ai, bi)
                # c - i d goes to c, and c + i d to d.
                cr, new_dr = _butterfly(cr, di)
                di, ci = _butterfly(ci, dr)
                dr = new_dr
                if turn:
                    once = np.uint64(turn)
                    twice = np.uint64(2 * turn)
                    thrice = np.uint64(3 * turn)
                    br, bi = _turned(br, bi, cosines[twice], sines[twice])
                    cr, ci = _turned(cr, ci, cosines[once], sines[once])
                    dr, di = _turned(dr, di, cosines[thrice], sines[thrice])

                store(work, a, ar)
                store(work, a + WIDTH, ai)
                store(work, b, br)
                store(work, b + WIDTH, bi)
                store(work, c, cr)
                store(work, c + WIDTH, ci)
                store(work, d, dr)
                store(work, d + WIDTH, di)
        span = gap
        step = 4 * step

    # Half of the sizes need a last stage of radix 2.
    if span > _PAIR:
        _last_stage(work)


@register_jitable
def _last_stage(work: Floats) -> None:
    for start in range(0, len(work), 2 * _PAIR):
        for place in (start, start + WIDTH):
            total, difference = _butterfly(load(work, place), load(work, place + _PAIR))
            store(work, place, total)
            store(work, place + _PAIR, difference)


@kernel
def _untangle(work: Floats, cosines: Floats, sines: Floats, places: Ints, by_bin: Floats) -> None:
    """Mirrored bins give the spectra of the even and the odd samples, and those the power."""
    half = len(places) - 1
    for low in range(half // 2 + 1):
        a = places[low]
        b = places[half - low]
        ar = load(work, a)
        ai = load(work, a + WIDTH)
        br = load(work, b)
        bi = load(work, b + WIDTH)
        even_real = ar + br
        even_imaginary = ai - bi
        odd_real, odd_imaginary = _turned(ai + bi, br - ar, cosines[low], sines[low])

        real = even_real + odd_real
        imaginary = even_imaginary + odd_imaginary
        store(by_bin, low * WIDTH, multiply_add(real, real, imaginary * imaginary) * 0.25)

        real = even_real - odd_real
        imaginary = even_imaginary - odd_imaginary
        store(by_bin, (half - low) * WIDTH, multiply_add(real, real, imaginary * imaginary) * 0.25)
