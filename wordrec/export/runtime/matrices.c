/* Products with the model's matrices, in which most of the time is spent. */
#include "stages.h"

void wr_apply(const wr_bank *bank, const float *input, float *output) {
    const float *weights = bank->weights;
    for (int n = 0; n < bank->outputs; n++) {
        const float *own = input + bank->firsts[n];
        float total = 0;
        for (int k = 0; k < bank->counts[n]; k++) total += weights[k] * own[k];
        weights += bank->counts[n];
        output[n] = total;
    }
}

/* Rows are written in pairs, so a tile has one to spare. */
float *wr_output_tile(int rows, wr_arena *arena) { return wr_floats(arena, (rows + 1) * WR_TILE); }

float *wr_input_tile(int dimensions, wr_arena *arena) {
    float *tile = wr_output_tile(1 + dimensions, arena);
    for (int lane = 0; lane < WR_TILE; lane++) tile[lane] = 1;
    return tile;
}

/* The lanes are spelled out so that the sums stay in registers, which compilers also vectorise. */
#define EACH_LANE(DO) DO(0) DO(1) DO(2) DO(3) DO(4) DO(5) DO(6) DO(7)
#define START(lane) float upper##lane = 0, lower##lane = 0;
#define ADD(lane) upper##lane += upper * values[lane], lower##lane += lower * values[lane];
#define STORE(lane) output[lane] = scale * upper##lane, output[WR_TILE + lane] = scale * lower##lane;

void wr_multiply(const wr_matrix *matrix, const float *input, float *output) {
    const int16_t *weights = matrix->weights;
    float scale = matrix->scale;
    for (int row = 0; row < matrix->rows; row += 2, output += 2 * WR_TILE) {
        int columns = matrix->is_triangular ? WR_MIN(matrix->columns, row + 3) : matrix->columns;
        const float *values = input, *end = input + columns * WR_TILE;
        EACH_LANE(START)
        for (; values < end; values += WR_TILE, weights += 2) {
            float upper = weights[0], lower = weights[1];
            EACH_LANE(ADD)
        }
        EACH_LANE(STORE)
    }
}
