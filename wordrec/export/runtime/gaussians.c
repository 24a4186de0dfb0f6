/* The log densities of Gaussian mixtures, on a tile of frames. */
#include "stages.h"

static void whiten_diagonal(const float *pairs, int dimensions, const float *WR_RESTRICT tile,
                            float *WR_RESTRICT white) {
    for (int n = 0; n < dimensions; n++) {
        float offset = pairs[2 * n], factor = pairs[2 * n + 1];
        for (int lane = 0; lane < WR_TILE; lane++)
            white[n * WR_TILE + lane] = offset + factor * tile[n * WR_TILE + lane];
    }
}

/* Log-sum-exp over a state's components. */
static void sum_components(const float *densities, int components, float *scores) {
    for (int lane = 0; lane < WR_TILE; lane++) {
        float best = densities[lane], total = 0;
        for (int n = 1; n < components; n++) best = WR_MAX(best, densities[n * WR_TILE + lane]);
        for (int n = 0; n < components; n++) {
            float below = densities[n * WR_TILE + lane] - best;
            if (below > DENSITIES_NEGLIGIBLE) total += expf(below);
        }
        scores[lane] = best + logf(total);
    }
}

void wr_score_mixtures(const wr_mixtures *mixtures, const wr_features *features, int least_frames,
                       int first, wr_arena arena, float *scores) {
    int dimensions = mixtures->dimensions, components = mixtures->components;
    int count = mixtures->states * components;
    float *tile = wr_input_tile(dimensions, &arena);
    float *white = wr_input_tile(dimensions, &arena);
    float *densities = components > 1 ? wr_output_tile(count, &arena) : scores;
    float shared[WR_TILE] = {0};
    for (int lane = 0; lane < WR_TILE; lane++) {
        const float *frame = wr_frame(features, first + lane, least_frames);
        for (int n = 0; n < dimensions; n++)
            tile[(n + 1) * WR_TILE + lane] = (frame[n] - mixtures->centre[n]) * mixtures->gains[n];
    }
    if (mixtures->tied) { /* Gaussians then differ only in a term that is linear in the frame. */
        wr_multiply(&mixtures->tied[0], tile, white + WR_TILE);
        wr_multiply(&mixtures->tied[1], white, densities);
        wr_subtract_squares(white + WR_TILE, dimensions, shared);
    }
    for (int n = 0; n < count; n++) {
        float *density = densities + n * WR_TILE;
        float constant = mixtures->constants[n];
        if (mixtures->tied) {
            for (int lane = 0; lane < WR_TILE; lane++) density[lane] += constant + shared[lane];
            continue;
        }
        for (int lane = 0; lane < WR_TILE; lane++) density[lane] = constant;
        if (constant == -INFINITY) continue;
        if (mixtures->full) wr_multiply(&mixtures->full[n], tile, white);
        else
            whiten_diagonal(mixtures->diagonal + 2 * n * dimensions, dimensions, tile + WR_TILE,
                            white);
        wr_subtract_squares(white, dimensions, density);
    }
    for (int state = 0; state < mixtures->states && components > 1; state++)
        sum_components(densities + state * components * WR_TILE, components,
                       scores + state * WR_TILE);
}
