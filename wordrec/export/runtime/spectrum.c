/* Cutting a signal into frames, and their power spectra. */
#include "stages.h"

/* A signal shorter than a frame is padded to one. */
int wr_frame_count(const wr_framing *framing, int samples) {
    return 1 + WR_MAX(samples - framing->length, 0) / framing->hop;
}

float *wr_spectrum_room(const wr_framing *framing, wr_arena *arena) {
    return wr_floats(arena, framing->fft_size + 2 + framing->warm_up);
}

typedef struct {
    float real, imaginary;
} pair;

static inline pair load(const float *place) { return (pair){place[0], place[1]}; }

static inline pair times(pair a, pair b) {
    return (pair){WR_FMA(-a.imaginary, b.imaginary, a.real * b.real),
                  WR_FMA(a.real, b.imaginary, a.imaginary * b.real)};
}

static inline void butterfly(pair a, pair b, float *sum, float *difference) {
    sum[0] = a.real + b.real;
    sum[1] = a.imaginary + b.imaginary;
    difference[0] = a.real - b.real;
    difference[1] = a.imaginary - b.imaginary;
}

static void reverse_bits(float *values, int size) {
    for (int n = 1, reversed = 0; n < size; n++) {
        int bit = size / 2;
        for (; reversed & bit; bit >>= 1) reversed ^= bit;
        reversed |= bit;
        if (n < reversed) {
            float *a = values + 2 * n, *b = values + 2 * reversed;
            float real = a[0], imaginary = a[1];
            a[0] = b[0];
            a[1] = b[1];
            b[0] = real;
            b[1] = imaginary;
        }
    }
}

/* In place, on `size` pairs: radix 4, after one stage of radix 2 if the size is no power of 4. */
static void complex_fft(float *values, int size) {
    int part = size % 3 == 1 ? 1 : 2; /* Powers of 4 leave 1. */
    float *end = values + 2 * size;
    reverse_bits(values, size);
    for (float *at = values; at < end && part == 2; at += 4)
        butterfly(load(at), load(at + 2), at, at + 2);
    for (; part < size; part *= 4) {
        for (int k = 0; k < part; k++) {
            int turn = k * (wr_model.fft_size / part / 2);
            pair once = load(wr_model.roots + turn), twice = load(wr_model.roots + 2 * turn);
            pair thrice = times(once, twice);
            for (int n = k; n < size; n += 4 * part) {
                float *a = values + 2 * n, *b = a + 2 * part, *c = b + 2 * part, *d = c + 2 * part;
                float even[4], odd[4];
                butterfly(load(a), times(load(b), twice), even, even + 2);
                butterfly(times(load(c), once), times(load(d), thrice), odd, odd + 2);
                butterfly(load(even), load(odd), a, c);
                butterfly(load(even + 2), (pair){odd[3], -odd[2]}, b, d);
            }
        }
    }
}

/* From `size` real values to size / 2 + 1 complex bins, by a transform of half that size. */
void wr_fft(float *values, int size) {
    complex_fft(values, size / 2);
    values[size] = values[0];
    values[size + 1] = values[1];
    for (int k = 0; k <= size / 4; k++) {
        const float *root = wr_model.roots + 2 * k * (wr_model.fft_size / size);
        float *a = values + 2 * k, *b = values + size - 2 * k;
        float even_real = (a[0] + b[0]) / 2, even_imaginary = (a[1] - b[1]) / 2;
        float odd_real = (a[1] + b[1]) / 2, odd_imaginary = (b[0] - a[0]) / 2;
        float real = odd_real * root[0] - odd_imaginary * root[1];
        float imaginary = odd_real * root[1] + odd_imaginary * root[0];
        a[0] = even_real + real;
        a[1] = imaginary + even_imaginary;
        b[0] = even_real - real;
        b[1] = imaginary - even_imaginary;
    }
}

static void preemphasise(const wr_framing *framing, float *samples, int count) {
    float zero = framing->zero, first = framing->first, second = framing->second;
    float input = 0, previous = 0, before = 0;
    if (second == 0) {
        for (int n = count - 1; n > 0; n--) samples[n] -= zero * samples[n - 1];
        return;
    }
    for (int n = 0; n < count; n++) {
        float output = (samples[n] - zero * input - second * before) + first * previous;
        input = samples[n];
        before = previous;
        previous = output;
        samples[n] = output;
    }
}

/* The power of one frame of the signal less `mean`. `power` is from wr_spectrum_room. */
void wr_spectrum(const wr_framing *framing, const wr_signal *signal, int frame, float mean,
                 float *power) {
    int start = frame * framing->hop, warm_up = framing->warm_up, size = framing->fft_size;
    int length = WR_MIN(framing->length, signal->count - start);
    wr_read(signal, start - warm_up, warm_up + length, power);
    if (warm_up) preemphasise(framing, power, warm_up + length);
    for (int n = 0; n < length; n++) power[n] = (power[warm_up + n] - mean) * framing->taper[n];
    for (int n = length; n < size; n++) power[n] = 0;
    wr_fft(power, size);
    for (int k = 0; k <= size / 2; k++)
        power[k] = power[2 * k] * power[2 * k] + power[2 * k + 1] * power[2 * k + 1];
}
