/* Telling a voice from a rustle, a rumble, a beep or a note. */
#include "stages.h"

#define LAG VOICING_STEADY_FRAMES

/* The largest autocorrelation at a pitch period, from the magnitudes of the harmonics' bins. */
static float periodicity(const float *magnitudes, float *room) {
    const wr_voicing *options = &wr_model.voicing;
    int width = options->stop_bin - options->first_bin;
    memset(room, 0, options->framing.fft_size * sizeof *room);
    memcpy(room + options->first_bin, magnitudes, width * sizeof *room);
    wr_fft(room, options->framing.fft_size);
    float largest = -INFINITY;
    for (int lag = options->first_lag; lag < options->stop_lag; lag++) {
        float correlation = room[2 * lag] * options->lag_gains[lag - options->first_lag];
        largest = WR_MAX(largest, correlation);
    }
    return largest / WR_MAX(room[0], SPECTRAL_TINY_POWER);
}

/* Puts a frame's magnitudes in place of an earlier one's. Returns whether the two are alike. */
static int replaces_its_like(const float *power, int width, float *magnitudes, float *norm) {
    float product = 0, squares = 0, earlier_norm = *norm;
    for (int bin = 0; bin < width; bin++) {
        float magnitude = sqrtf(power[bin]);
        product += magnitude * magnitudes[bin];
        squares += power[bin];
        magnitudes[bin] = magnitude;
    }
    *norm = sqrtf(squares);
    return product > VOICING_STEADY_COSINE * *norm * earlier_norm;
}

int wr_has_voice(const wr_signal *signal, wr_arena arena) {
    const wr_voicing *options = &wr_model.voicing;
    int frames = wr_frame_count(&options->framing, signal->count), has_pitch = 0;
    int width = options->stop_bin - options->first_bin;
    float *power = wr_spectrum_room(&options->framing, &arena);
    float *kept = memset(wr_floats(&arena, LAG * width), 0, LAG * width * sizeof(float));
    float mean = wr_mean(signal), recent[VOICING_VOICED_FRAMES] = {0};
    float norms[LAG] = {0}, steady = 0, total = 0;
    for (int frame = 0; frame < frames; frame++) {
        float *magnitudes = kept + frame % LAG * width, *norm = &norms[frame % LAG];
        wr_spectrum(&options->framing, signal, frame, mean, power);
        if (replaces_its_like(power + options->first_bin, width, magnitudes, norm)) steady += *norm;
        if (frame >= LAG) total += *norm;
        if (has_pitch) continue;
        recent[frame % VOICING_VOICED_FRAMES] = periodicity(magnitudes, power);
        float sum = 0;
        for (int n = 0; n < VOICING_VOICED_FRAMES; n++) sum += recent[n];
        has_pitch = frame + 1 >= WR_MIN(frames, VOICING_VOICED_FRAMES) &&
                    sum / VOICING_VOICED_FRAMES >= VOICING_LEAST_PERIODICITY;
    }
    return has_pitch && steady <= VOICING_STEADY_FRACTION * total;
}
