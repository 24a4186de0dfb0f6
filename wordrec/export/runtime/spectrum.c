/* Cutting a signal into frames, and their power spectra. */
#include "stages.h"

/* A signal shorter than a frame is padded to one. */
int wr_frame_count(const wr_framing *framing, int samples) {
    return 1 + WR_MAX(samples - framing->length, 0) / framing->hop;
}

float *wr_spectrum_room(const wr_framing *framing, wr_arena *arena) {
    return wr_floats(arena, framing->fft_size + 2 + framing->warm_up);
}

/* In place, on `size` pairs of a real and an imaginary part. */
static void complex_fft(float *values, int size) {
    for (int n = 1, reversed = 0; n < size; n++) {
        int bit = size / 2;
        for (; reversed & bit; bit /= 2) reversed ^= bit;
        reversed |= bit;
        if (n < reversed) {
            float *a = values + 2 * n, *b = values + 2 * reversed, real = a[0], imaginary = a[1];
            a[0] = b[0], a[1] = b[1];
            b[0] = real, b[1] = imaginary;
        }
    }
    for (int half = 1; half < size; half *= 2) {
        for (int k = 0; k < half; k++) {
            const float *root = wr_model.roots + k * (wr_model.fft_size / half);
            float cosine = root[0], sine = root[1];
            for (int n = k; n < size; n += 2 * half) {
                float *a = values + 2 * n, *b = a + 2 * half, a_real = a[0], a_imaginary = a[1];
                float real = b[0] * cosine - b[1] * sine, imaginary = b[0] * sine + b[1] * cosine;
                a[0] = a_real + real, a[1] = a_imaginary + imaginary;
                b[0] = a_real - real, b[1] = a_imaginary - imaginary;
            }
        }
    }
}

/* From `size` real values to size / 2 + 1 complex bins, by a transform of half that size. */
void wr_fft(float *values, int size) {
    complex_fft(values, size / 2);
    values[size] = values[0], values[size + 1] = values[1];
    for (int k = 0; k <= size / 4; k++) {
        const float *root = wr_model.roots + 2 * k * (wr_model.fft_size / size);
        float *a = values + 2 * k, *b = values + size - 2 * k;
        float even_real = (a[0] + b[0]) / 2, even_imaginary = (a[1] - b[1]) / 2;
        float odd_real = (a[1] + b[1]) / 2, odd_imaginary = (b[0] - a[0]) / 2;
        float real = odd_real * root[0] - odd_imaginary * root[1];
        float imaginary = odd_real * root[1] + odd_imaginary * root[0];
        a[0] = even_real + real, a[1] = imaginary + even_imaginary;
        b[0] = even_real - real, b[1] = imaginary - even_imaginary;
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
        input = samples[n], before = previous;
        samples[n] = previous = output;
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
