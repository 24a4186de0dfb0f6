/* The bottleneck encoder, a step at a time. A clip is a stream that ends at once. */
#include "stages.h"

#define BANDS INPUTS_BANDS
#define STEP_FRAMES INPUTS_STEP_FRAMES
#define HOP_FRAMES INPUTS_STEP_HOP_FRAMES
/* A block hears two steps before its own and one after, so it keeps three. */
#define KEPT_ROWS 3
/* Recent frames are kept in 16 bits. With a mean square of 1, no value reaches 16. */
#define KEPT_UNIT (16.0f / INT16_MAX)

static int hop_of(const wr_front_end *front_end) { return HOP_FRAMES * front_end->framing.hop; }

static int span_of(const wr_front_end *front_end) {
    return (STEP_FRAMES - 1) * front_end->framing.hop + front_end->framing.length;
}

/* A signal shorter than a step is padded to one. */
int wr_step_count(const wr_front_end *front_end, int samples) {
    return 1 + WR_MAX(samples - span_of(front_end), 0) / hop_of(front_end);
}

static int history_size(const wr_encoder *encoder) {
    return encoder->block_count * KEPT_ROWS * encoder->join.outputs;
}

static wr_encoding new_encoding(const wr_encoder *encoder, wr_arena *arena) {
    wr_encoding state = {0};
    state.energies = wr_floats(arena, STEP_FRAMES * BANDS);
    state.peaks = wr_floats(arena, encoder->peak_steps);
    state.history = wr_floats(arena, history_size(encoder));
    memset(state.peaks, 0, encoder->peak_steps * sizeof(float));
    memset(state.history, 0, history_size(encoder) * sizeof(float));
    return state;
}

/* The energies of a step, whose samples these are. The step before has measured some already. */
static void measure(const wr_front_end *front_end, const wr_signal *samples, wr_encoding *state,
                    wr_arena arena) {
    float *power = wr_spectrum_room(&front_end->framing, &arena);
    for (int frame = 0; frame < STEP_FRAMES; frame++) {
        float *energies = state->energies + frame * BANDS;
        if (state->steps && frame + HOP_FRAMES < STEP_FRAMES) {
            memcpy(energies, energies + HOP_FRAMES * BANDS, BANDS * sizeof(float));
        } else if (frame * front_end->framing.hop < samples->count) {
            wr_spectrum(&front_end->framing, samples, frame, 0, power);
            wr_apply(&front_end->filters, power, energies);
        } else {
            memset(energies, 0, BANDS * sizeof(float));
        }
    }
}

/* Log energies below the recent peak, band by band. */
static void fill_inputs(const wr_front_end *front_end, wr_encoding *state, float *inputs) {
    int peak_steps = front_end->encoder->peak_steps;
    float *own_peak = &state->peaks[state->steps % peak_steps];
    *own_peak = 0;
    for (int frame = 0; frame < STEP_FRAMES; frame++) {
        float total = 0;
        for (int band = 0; band < BANDS; band++) total += state->energies[frame * BANDS + band];
        *own_peak = WR_MAX(*own_peak, total);
    }
    float peak = wr_largest(state->peaks, peak_steps) + SPECTRAL_TINY_POWER;
    for (int n = 0; n < STEP_FRAMES * BANDS; n++) {
        float ratio = state->energies[n % STEP_FRAMES * BANDS + n / STEP_FRAMES] / peak;
        inputs[n] = logf(WR_MAX(ratio, front_end->floor_ratio));
    }
}

static void apply(const wr_layer *layer, const float *inputs, float least, wr_arena arena,
                  float *outputs) {
    wr_apply_layer(layer, inputs, layer->inputs, layer->inputs, least, arena, outputs);
}

static void normalise(float *values, int count) {
    float squares = 0;
    for (int n = 0; n < count; n++) squares = WR_FMA(values[n], values[n], squares);
    float gain = 1 / sqrtf(squares / count + WEIGHTS_LEAST_MEAN_SQUARE);
    for (int n = 0; n < count; n++) values[n] *= gain;
}

/* The two convolutions along frequency, and the layer that joins their places. */
static void across_bands(const wr_encoder *encoder, float *values, wr_arena arena, float *row) {
    int count = STEP_FRAMES * BANDS, step = WEIGHTS_STRIDE * STEP_FRAMES;
    count = wr_apply_layer(&encoder->first, values, count, step, 0, arena, values);
    step = WEIGHTS_STRIDE * encoder->first.outputs;
    wr_apply_layer(&encoder->second, values, count, step, 0, arena, values);
    apply(&encoder->join, values, -INFINITY, arena, row);
}

/* Takes a step's `row`, and leaves there the block's output for the step before. */
static void through_block(const wr_block *block, float *history, float *row, float *values,
                          wr_arena arena) {
    int width = block->widen.inputs;
    for (int n = 0; n < width; n++, history += KEPT_ROWS) {
        const float *taps = block->taps + (KEPT_ROWS + 1) * n;
        float next = row[n];
        values[n] = taps[0] * history[0] + taps[1] * history[1] + taps[2] * history[2];
        values[n] += taps[3] * next;
        row[n] = history[2];
        history[0] = history[1], history[1] = history[2], history[2] = next;
    }
    normalise(values, width);
    apply(&block->widen, values, 0, arena, values);
    apply(&block->narrow, values, -INFINITY, arena, values);
    for (int n = 0; n < width; n++) row[n] += values[n];
}

/* Each block is a step behind the one before it. Returns whether the last has given a row. */
static int through_blocks(const wr_encoder *encoder, wr_encoding *state, float *row, float *values,
                          wr_arena arena) {
    int width = encoder->join.outputs, past_end = state->steps_past_end;
    if (past_end) memset(row, 0, width * sizeof *row);
    for (int block = WR_MAX(past_end - 1, 0); block < encoder->block_count; block++) {
        float *history = state->history + block * KEPT_ROWS * width;
        through_block(&encoder->blocks[block], history, row, values, arena);
        if (state->steps + past_end == block + 1) return 0;
    }
    return 1;
}

/* Works towards the next frame. Returns 0 if the signal, which begins at `begin`, holds no more. */
static int next_frame(const wr_front_end *front_end, wr_encoding *state, const wr_signal *signal,
                      wr_time begin, int is_final, wr_arena arena, float *frame) {
    const wr_encoder *encoder = front_end->encoder;
    float *row = wr_floats(&arena, encoder->join.outputs);
    float *values = wr_floats(&arena, encoder->most_values);
    do {
        int start = (int)(state->steps * hop_of(front_end) - begin);
        int end = start + span_of(front_end);
        if (end <= signal->count || (is_final && !state->steps)) {
            wr_signal samples = wr_slice(signal, start, WR_MIN(end, signal->count));
            measure(front_end, &samples, state, arena);
            fill_inputs(front_end, state, values);
            across_bands(encoder, values, arena, row);
            state->steps++;
        } else if (is_final && state->steps_past_end < encoder->block_count) {
            state->steps_past_end++;
        } else {
            return 0;
        }
    } while (!through_blocks(encoder, state, row, values, arena));
    normalise(row, encoder->join.outputs);
    apply(&encoder->output, row, -INFINITY, arena, frame);
    normalise(frame, encoder->output.outputs);
    state->frames++;
    return 1;
}

/* Fills in the rows of a clip's features. */
void wr_encode(wr_features *all, const wr_signal *signal, wr_arena arena) {
    wr_encoding state = new_encoding(all->front_end->encoder, &arena);
    for (int frame = 0; frame < all->count; frame++)
        next_frame(all->front_end, &state, signal, 0, 1, arena, all->rows + frame * all->stride);
}

wr_recent_frames wr_new_recent_frames(const wr_front_end *front_end, int slots, wr_arena *arena) {
    wr_recent_frames recent;
    recent.slots = slots;
    recent.kept = wr_take(arena, slots * front_end->encoder->output.outputs, sizeof(int16_t));
    recent.state = new_encoding(front_end->encoder, arena);
    return recent;
}

/* Keeps the further frames of a stream, given the `window` of samples just before `now`. */
void wr_encode_stream(const wr_front_end *front_end, wr_recent_frames *recent,
                      const wr_signal *window, wr_time now, int is_final, wr_arena arena) {
    int width = front_end->encoder->output.outputs;
    wr_encoding *state = &recent->state;
    float *frame = wr_floats(&arena, width);
    while (next_frame(front_end, state, window, now - window->count, is_final, arena, frame)) {
        int16_t *kept = recent->kept + (state->frames - 1) % recent->slots * width;
        for (int n = 0; n < width; n++) kept[n] = (int16_t)(frame[n] * (1 / KEPT_UNIT));
    }
}

/* Some of those frames. The front end has no step but any projection. */
wr_features wr_recent_features(const wr_front_end *front_end, const wr_recent_frames *recent,
                               wr_time first, wr_time stop, wr_arena *arena) {
    int width = front_end->encoder->output.outputs, count = (int)(stop - first);
    wr_features all = {front_end, count, width, width, NULL, NULL, NULL};
    all.rows = wr_floats(arena, count * width);
    all.frame = wr_floats(arena, width);
    all.projected = wr_floats(arena, front_end->projection.outputs);
    for (int frame = 0; frame < count; frame++) {
        const int16_t *kept = recent->kept + (first + frame) % recent->slots * width;
        for (int n = 0; n < width; n++) all.rows[frame * width + n] = KEPT_UNIT * kept[n];
    }
    return all;
}
