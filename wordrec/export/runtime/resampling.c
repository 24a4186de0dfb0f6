/* Band-limited interpolation, for other rates and for scoring at other speeds. */
#include "stages.h"

/* One side of the filter, over `count` samples that lie `direction` apart. `phase` is the first
 * one's place in the filter's table, and each further one lies `pitch` on. */
static float wing(const float *input, ptrdiff_t count, int direction, float phase, float pitch) {
    const float last = WORDREC_RESAMPLING_REACH * WR_RESAMPLING_PHASES;
    float total = 0;
    for (int n = 0; n < count; n++) {
        float place = phase + n * pitch;
        if (place >= last) break;
        const float *pair = wr_resampling_filter + (int)place;
        total += input[n * direction] * (pair[0] + (place - (int)place) * (pair[1] - pair[0]));
    }
    return total;
}

void wordrec_resample(const float *input, size_t input_count, double position, double step,
                      float *output, size_t output_count) {
    /* Going down, the filter is widened to the output's band. */
    float gain = (float)(step > 1 ? 1 / step : 1), pitch = gain * WR_RESAMPLING_PHASES;
    ptrdiff_t count = (ptrdiff_t)input_count;
    for (size_t n = 0; n < output_count; n++) {
        double at = position + n * step;
        ptrdiff_t after = at < 0 ? 0 : at >= count ? count : (ptrdiff_t)at + 1;
        float gap = (float)(after - at), total = wing(input + after, count - after, 1, gap * pitch, pitch);
        if (after > 0) total += wing(input + after - 1, after, -1, (1 - gap) * pitch, pitch);
        output[n] = gain * total;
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
