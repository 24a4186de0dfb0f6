"""Power spectra of many frames at once, one frame in each lane of a vector.

numpy's FFT takes several times as long, with the copies into and out of it.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.compiled import kernel
from wordrec._support.lanes import WIDTH, load, multiply_add, scratch, store, transpose

# A complex number is a row of real parts and a row of imaginary parts.
PAIR = 2 * WIDTH


def frame_powers(
    samples: Floats, taper: Floats, hop: int, preemphasis: float, fft_size: int
) -> Floats:
    """As `framing.spectrogram`. The size is a power of two from 32, and holds the taper."""
    count = 1 + (len(samples) - len(taper)) // hop
    rows = count + -count % WIDTH
    signal = np.zeros(rows * hop + fft_size + 3 * WIDTH, np.float32)
    signal[WIDTH : WIDTH + len(samples)] = samples
    power = np.empty((rows, fft_size // 2 + 1), np.float32)
    _fill_powers(signal, taper, hop, float(preemphasis), *tables(fft_size), power)
    return power[:count]


@lru_cache(maxsize=16)
def tables(fft_size: int) -> tuple[Floats, Floats, Ints]:
    """The roots of unity, and where the half-size transform leaves each of its bins."""
    angles = -2 * np.pi * np.arange(fft_size) / fft_size
    order = np.zeros(1, np.int64)
    while len(order) < fft_size // 2:
        order = np.concatenate([2 * order, 2 * order + 1])
    places = PAIR * np.append(order, 0)
    return np.cos(angles).astype(np.float32), np.sin(angles).astype(np.float32), places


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
    """The samples begin at `signal[WIDTH]`."""
    size = len(cosines)
    bins = power.shape[1]
    if preemphasis:
        for at in range(len(signal) // WIDTH * WIDTH - WIDTH, 0, -WIDTH):
            store(signal, at, load(signal, at) - load(signal, at - 1) * preemphasis)
    work = scratch(size * WIDTH)
    by_bin = scratch(bins * WIDTH)
    for first in range(0, len(power), WIDTH):
        for row in range(0, len(taper), WIDTH):
            transpose(signal, WIDTH + first * hop + row, hop, work, row * WIDTH, WIDTH)
        for row in range(len(taper)):
            store(work, row * WIDTH, load(work, row * WIDTH) * taper[row])
        work[len(taper) * WIDTH :] = 0
        transform(work, cosines, sines)
        _untangle(work, cosines, sines, places, by_bin)
        for row in range(0, bins - 1, WIDTH):
            transpose(by_bin, row * WIDTH, WIDTH, power, first * bins + row, bins)
        for lane in range(WIDTH):
            power[first + lane, bins - 1] = by_bin[(bins - 1) * WIDTH + lane]


@kernel
def turned(real: Any, imaginary: Any, cosine: Any, sine: Any) -> tuple[Any, Any]:
    turned_real = multiply_add(real, cosine, imaginary * (sine * np.float32(-1)))
    return turned_real, multiply_add(real, sine, imaginary * cosine)


@kernel
def transform(work: Floats, cosines: Floats, sines: Floats) -> None:
    """Even samples as real parts and odd ones as imaginary: decimation in frequency, radix 4."""
    span = len(work)
    step = 2
    while span >= 4 * PAIR:
        gap = span // 4
        for start in range(0, len(work), span):
            for number in range(gap // PAIR):
                a = start + number * PAIR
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
                ar, ai, cr, ci = ar + cr, ai + ci, ar - cr, ai - ci
                br, bi, dr, di = br + dr, bi + di, br - dr, bi - di
                ar, ai, br, bi = ar + br, ai + bi, ar - br, ai - bi
                cr, ci, dr, di = cr + di, ci - dr, cr - di, ci + dr
                if turn:
                    once = np.uint64(turn)
                    twice = np.uint64(2 * turn)
                    thrice = np.uint64(3 * turn)
                    br, bi = turned(br, bi, cosines[twice], sines[twice])
                    cr, ci = turned(cr, ci, cosines[once], sines[once])
                    dr, di = turned(dr, di, cosines[thrice], sines[thrice])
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
    if span > PAIR:
        for start in range(0, len(work), span):
            for a in (start, start + WIDTH):
                first = load(work, a)
                second = load(work, a + PAIR)
                store(work, a, first + second)
                store(work, a + PAIR, first - second)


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
        odd_real, odd_imaginary = turned(ai + bi, br - ar, cosines[low], sines[low])
        real = even_real + odd_real
        imaginary = even_imaginary + odd_imaginary
        store(by_bin, low * WIDTH, multiply_add(real, real, imaginary * imaginary) * 0.25)
        real = even_real - odd_real
        imaginary = even_imaginary - odd_imaginary
        store(by_bin, (half - low) * WIDTH, multiply_add(real, real, imaginary * imaginary) * 0.25)
