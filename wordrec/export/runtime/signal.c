/* Reading samples from a clip or a ring buffer, which is never copied or changed. */
#include "stages.h"

/* Sums are taken a piece at a time, which keeps them exact enough in single precision. */
#define PIECE 64

wr_signal wr_signal_of(const int16_t *pcm, const float *floats, int count) {
    wr_signal signal = {pcm, floats, count, 0, count, 0, 0, 0};
    return signal;
}

wr_signal wr_slice(const wr_signal *signal, int start, int end) {
    wr_signal part = *signal;
    part.first = (signal->first + start) % signal->capacity;
    part.count = end - start;
    part.dc_start -= start;
    part.dc_end -= start;
    return part;
}

/* With zeros for what lies beyond the signal's ends. */
void wr_read(const wr_signal *signal, int start, int count, float *out) {
    int at = WR_MAX(start, 0), end = WR_MIN(start + count, signal->count);
    if (at > start || end < start + count) memset(out, 0, count * sizeof *out);
    while (at < end) {
        int place = (signal->first + at) % signal->capacity;
        int run = WR_MIN(end - at, signal->capacity - place);
        float *to = out + (at - start);
        if (signal->pcm)
            for (int n = 0; n < run; n++) to[n] = signal->pcm[place + n] * (1.0f / 32768);
        else memcpy(to, signal->floats + place, run * sizeof *to);
        at += run;
    }
    end = WR_MIN(end, signal->dc_end);
    for (at = WR_MAX(WR_MAX(start, 0), signal->dc_start); at < end; at++)
        out[at - start] -= signal->dc;
}

/* The mean of the samples' distances from `centre`, or of their squares. */
static float moment(const wr_signal *signal, float centre, int is_squared) {
    float piece[PIECE], total = 0;
    for (int start = 0; start < signal->count; start += PIECE) {
        int count = WR_MIN(PIECE, signal->count - start);
        float sum = 0;
        wr_read(signal, start, count, piece);
        for (int n = 0; n < count; n++) {
            float distance = piece[n] - centre;
            sum += is_squared ? distance * distance : distance;
        }
        total += sum;
    }
    return total / WR_MAX(signal->count, 1);
}

float wr_mean(const wr_signal *signal) { return moment(signal, 0, 0); }

float wr_variance(const wr_signal *signal) { return moment(signal, wr_mean(signal), 1); }

/* How many samples in a row equal `value`, from `at` on in `direction`. */
static int run_of(const wr_signal *signal, float value, int at, int direction) {
    int run = 0;
    for (; run < signal->count; run++, at += direction) {
        float sample;
        wr_read(signal, at, 1, &sample);
        if (sample != value) break;
    }
    return run;
}

/* Padding of digital zeros stays zero, and does not dilute the mean. */
wordrec_status wr_remove_dc(wr_signal *signal) {
    if (signal->count < WORDREC_LEAST_SAMPLES) return WORDREC_TOO_SHORT;
    int leading = run_of(signal, 0, 0, 1), trailing = run_of(signal, 0, signal->count - 1, -1);
    if (leading == signal->count) return WORDREC_SILENT;
    int start = leading >= RECORDING_MIN_PADDING_SAMPLES ? leading : 0;
    int end = signal->count - (trailing >= RECORDING_MIN_PADDING_SAMPLES ? trailing : 0);
    wr_signal sound = wr_slice(signal, start, end);
    float first;
    wr_read(&sound, 0, 1, &first);
    if (run_of(&sound, first, 0, 1) == sound.count) return WORDREC_SILENT;
    signal->dc = wr_mean(&sound);
    signal->dc_start = start;
    signal->dc_end = end;
    return WORDREC_OK;
}
