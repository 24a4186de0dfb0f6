/* The hybrid's time-delay network. */
#include "stages.h"

/* What is subtracted from each column. Energies also lose the word's level, and part of its mean
 * spectrum, in which the loud frames count most. */
static void find_shifts(const wr_network *network, const wr_features *features, float *shifts) {
    int width = network->dimensions;
    float loudest_db = -INFINITY, total = 0, mean = 0;
    memset(shifts, 0, width * sizeof *shifts);
    for (int pass = 0; pass < 2 * network->has_energies; pass++) { /* The first finds the peak. */
        for (int n = 0; n < features->count; n++) {
            const float *frame = wr_frame(features, n, 0);
            float level_db = 0;
            for (int column = 0; column < width; column++) level_db += frame[column];
            level_db /= width;
            loudest_db = WR_MAX(loudest_db, level_db);
            if (pass == 0) continue;
            float weight = powf(10, (level_db - loudest_db) / network->weighting_db);
            for (int column = 0; column < width; column++) shifts[column] += weight * frame[column];
            total += weight;
            mean += weight * level_db;
        }
    }
    for (int column = 0; column < width; column++) {
        if (network->has_energies)
            shifts[column] = network->mean_fraction * (shifts[column] - mean) / total + loudest_db;
        shifts[column] += network->centre[column];
    }
}

/* Adds the layer's outputs to `hidden`. A step hears the row of `input` at `offset` plus `stride`
 * times its number, and those `dilation` to each side. Beyond the ends it hears zeros. */
static void add_layer(const wr_matrix *layer, const float *input, int rows, int stride, int offset,
                      int dilation, int steps, wr_arena arena, float *hidden) {
    int width = (layer->columns - 1) / LAYERS_TAPS, units = layer->rows;
    float *tile = wr_input_tile(layer->columns - 1, &arena);
    float *output = wr_output_tile(units, &arena);
    for (int first = 0; first < steps; first += WR_TILE) {
        for (int lane = 0; lane < WR_TILE; lane++) {
            for (int tap = 0; tap < LAYERS_TAPS; tap++) {
                int row = offset + (first + lane) * stride + (tap - 1) * dilation;
                float *to = tile + (1 + tap * width) * WR_TILE + lane;
                if (row < 0 || row >= rows)
                    for (int n = 0; n < width; n++) to[n * WR_TILE] = 0;
                else
                    for (int n = 0; n < width; n++) to[n * WR_TILE] = input[row * width + n];
            }
        }
        wr_multiply(layer, tile, output);
        for (int lane = 0; lane < WR_MIN(WR_TILE, steps - first); lane++)
            for (int n = 0; n < units; n++)
                hidden[(first + lane) * units + n] += output[n * WR_TILE + lane];
    }
}

static void add_input_layer(const wr_scorer *scorer, const wr_features *features, int steps,
                            wr_arena arena, float *hidden) {
    const wr_network *network = scorer->network;
    int width = network->dimensions, frames = WR_MAX(features->count, scorer->least_frames);
    float *shifts = wr_floats(&arena, width);
    float *scaled = wr_floats(&arena, (frames + 2) * width);
    find_shifts(network, features, shifts);
    /* This layer hears the end frames repeated, so there is a copy of each beyond it. */
    for (int row = 0; row < frames + 2; row++) {
        const float *frame = wr_frame(features, WR_MAX(row - 1, 0), scorer->least_frames);
        for (int n = 0; n < width; n++) {
            float value = (frame[n] - shifts[n]) / network->scale[n];
            scaled[row * width + n] = WR_MIN(WR_MAX(value, -network->farthest), network->farthest);
        }
    }
    add_layer(network->matrices, scaled, frames + 2, network->stride, 1, 1, steps, arena, hidden);
}

/* The last hidden layer, (steps, units), before it is standardised. */
float *wr_hidden_layer(const wr_scorer *scorer, const wr_features *features, int steps,
                       wr_arena *arena) {
    const wr_network *network = scorer->network;
    int size = steps * network->matrices[0].rows;
    float *hidden = memset(wr_floats(arena, size), 0, size * sizeof(float));
    add_input_layer(scorer, features, steps, *arena, hidden);
    wr_arena spare = *arena;
    float *active = wr_floats(&spare, size);
    for (int layer = 0; layer < network->layers; layer++) {
        for (int n = 0; n < size; n++) active[n] = WR_MAX(hidden[n], 0);
        int dilation = network->dilations[layer];
        add_layer(&network->matrices[1 + layer], active, steps, 1, 0, dilation, steps, spare,
                  hidden);
    }
    return hidden;
}

/* The logits, plus the corrections that undo the prior. */
void wr_score_network(const wr_network *network, const float *hidden, int steps, int first,
                      wr_arena arena, float *scores) {
    const wr_matrix *output = &network->matrices[1 + network->layers];
    int units = output->columns - 1;
    float *tile = wr_input_tile(units, &arena);
    for (int lane = 0; lane < WR_TILE; lane++) {
        const float *activations = hidden + WR_MIN(first + lane, steps - 1) * units;
        float mean = 0, squares = 0;
        for (int n = 0; n < units; n++) mean += activations[n];
        mean /= units;
        for (int n = 0; n < units; n++)
            squares += (activations[n] - mean) * (activations[n] - mean);
        float gain = 1 / sqrtf(squares / units + LAYERS_LEAST_VARIANCE);
        for (int n = 0; n < units; n++)
            tile[(n + 1) * WR_TILE + lane] = WR_MAX(activations[n] - mean, 0) * gain;
    }
    wr_multiply(output, tile, scores);
    for (int n = 0; n < output->rows * WR_TILE; n++) scores[n] += network->corrections[n / WR_TILE];
}
