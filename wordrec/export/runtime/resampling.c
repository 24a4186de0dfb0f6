/* Band-limited interpolation, for other rates and for scoring at other speeds. */
#include "stages.h"

/* The filter is worked out a piece at a time, and its sums are kept apart so that they vectorise.
 */
#define PIECE 64
#define SUMS 4
#define LONGEST_PERIOD 1000

/* The filter's response at `place` in its table. */
static float tap(float place) {
    if (place >= WORDREC_RESAMPLING_REACH * WR_RESAMPLING_PHASES) return 0;
    const float *pair = wr_resampling_filter + (int)place;
    return pair[0] + (place - (int)place) * (pair[1] - pair[0]);
}

static float filtered(const float *taps, const float *input, ptrdiff_t count, ptrdiff_t start) {
    float sums[SUMS] = {0};
    if (start >= 0 && start + PIECE <= count) {
        for (int n = 0; n < PIECE; n += SUMS)
            for (int k = 0; k < SUMS; k++) sums[k] += taps[n + k] * input[start + n + k];
    } else {
        for (ptrdiff_t n = WR_MAX(-start, 0); n < PIECE && start + n < count; n++)
            sums[n % SUMS] += taps[n] * input[start + n];
    }
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

/* Outputs that lie a whole number of input samples apart share their taps. */
static size_t period_of(double step, size_t output_count) {
    for (size_t period = 1; period < output_count && period <= LONGEST_PERIOD; period++)
        if (fabs(period * step - floor(period * step + 0.5)) < 1e-9) return period;
    return output_count;
}

void wordrec_resample(const float *input, size_t input_count, double position, double step,
                      float *output, size_t output_count) {
    /* Going down, the filter is widened to the output's band. */
    double reach = WORDREC_RESAMPLING_REACH * WR_MAX(step, 1);
    float gain = (float)WR_MIN(1 / step, 1), pitch = gain * WR_RESAMPLING_PHASES, taps[PIECE];
    size_t period = period_of(step, output_count);
    ptrdiff_t stride = (ptrdiff_t)(period * step + 0.5);
    for (size_t n = 0; n < output_count; n++) output[n] = 0;
    for (size_t phase = 0; phase < period; phase++) {
        double at = position + phase * step;
        for (ptrdiff_t first = (ptrdiff_t)ceil(at - reach); first < at + reach; first += PIECE) {
            float offset = (float)(first - at);
            for (int n = 0; n < PIECE; n++) taps[n] = gain * tap(fabsf(offset + n) * pitch);
            ptrdiff_t start = first;
            for (size_t n = phase; n < output_count; n += period, start += stride)
                output[n] += filtered(taps, input, (ptrdiff_t)input_count, start);
        }
    }
}

wr_signal wr_at_speed(const wr_signal *signal, double speed, wr_arena *arena) {
    int count = (int)(signal->count / speed + 0.5);
    float *output = wr_floats(arena, count);
    wr_arena spare = *arena;
    float *input = wr_floats(&spare, signal->count);
    wr_read(signal, 0, signal->count, input);
    wordrec_resample(input, signal->count, 0, speed, output, count);
    return wr_signal_of(NULL, output, count);
}
