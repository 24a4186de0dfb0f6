/* Telling a voice from a rustle, a rumble or a beep. */
#include "stages.h"

/* The largest autocorrelation at a pitch period, from the magnitudes of the harmonics' bins. */
static float periodicity(float *power) {
    const wr_voicing *options = &wr_model.voicing;
    for (int bin = 0; bin < options->framing.fft_size; bin++)
        power[bin] = bin >= options->first_bin && bin < options->stop_bin ? sqrtf(power[bin]) : 0;
    wr_fft(power, options->framing.fft_size);
    float largest = -INFINITY;
    for (int lag = options->first_lag; lag < options->stop_lag; lag++) {
        float correlation = power[2 * lag] * options->lag_gains[lag - options->first_lag];
        largest = WR_MAX(largest, correlation);
    }
    return largest / WR_MAX(power[0], SPECTRAL_TINY_POWER);
}

static int is_tone(const float *power, int bins) {
    int peak = 0, width = wr_model.voicing.tone_bins;
    float total = 0, near_peak = 0;
    for (int bin = 0; bin < bins; bin++) {
        total += power[bin];
        if (power[bin] > power[peak]) peak = bin;
    }
    for (int bin = WR_MAX(peak - width, 0); bin < WR_MIN(peak + width + 1, bins); bin++)
        near_peak += power[bin];
    return near_peak >= VOICING_TONE_FRACTION * total;
}

int wr_has_voice(const wr_signal *signal, wr_arena arena) {
    const wr_framing *framing = &wr_model.voicing.framing;
    int frames = wr_frame_count(framing, signal->count), bins = framing->fft_size / 2 + 1;
    float *power = wr_spectrum_room(framing, &arena);
    float *total = wr_floats(&arena, bins);
    float mean = wr_mean(signal), recent[VOICING_VOICED_FRAMES] = {0};
    int has_pitch = 0;
    memset(total, 0, bins * sizeof *total);
    for (int frame = 0; frame < frames; frame++) {
        wr_spectrum(framing, signal, frame, mean, power);
        for (int bin = 0; bin < bins; bin++) total[bin] += power[bin];
        if (has_pitch) continue;
        recent[frame % VOICING_VOICED_FRAMES] = periodicity(power);
        float sum = 0;
        for (int n = 0; n < VOICING_VOICED_FRAMES; n++) sum += recent[n];
        has_pitch = frame + 1 >= WR_MIN(frames, VOICING_VOICED_FRAMES) &&
                    sum / VOICING_VOICED_FRAMES >= VOICING_LEAST_PERIODICITY;
    }
    return has_pitch && !is_tone(total, bins);
}
