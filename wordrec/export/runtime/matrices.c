/* Products with the model's matrices, in which most of the time is spent. */
#include "stages.h"

void wr_apply(const wr_bank *bank, const float *input, float *output) {
    const float *weights = bank->weights;
    for (int n = 0; n < bank->outputs; n++) {
        const float *own = input + bank->firsts[n];
        float even = 0, odd = 0;
        int count = bank->counts[n];
        for (int k = 1; k < count; k += 2) {
            even = WR_FMA(weights[k - 1], own[k - 1], even);
            odd = WR_FMA(weights[k], own[k], odd);
        }
        if (count % 2) even = WR_FMA(weights[count - 1], own[count - 1], even);
        weights += count;
        output[n] = even + odd;
    }
}

/* Rows are written in threes, so a tile has two to spare. */
float *wr_output_tile(int rows, wr_arena *arena) { return wr_floats(arena, (rows + 2) * WR_TILE); }

float *wr_input_tile(int dimensions, wr_arena *arena) {
    float *tile = wr_output_tile(1 + dimensions, arena);
    for (int lane = 0; lane < WR_TILE; lane++) tile[lane] = 1;
    return tile;
}

/* The lanes are spelled out so that the sums stay in registers, which compilers also vectorise. */
#define EACH_LANE(DO) DO(0) DO(1) DO(2) DO(3) DO(4) DO(5) DO(6) DO(7)
#define START(lane) float upper##lane = 0, middle##lane = 0, lower##lane = 0;
#define ADD(lane)                                              \
    upper##lane = WR_FMA(upper, values[lane], upper##lane);    \
    middle##lane = WR_FMA(middle, values[lane], middle##lane); \
    lower##lane = WR_FMA(lower, values[lane], lower##lane);
#define STORE(lane)                                \
    output[lane] = scale * upper##lane;            \
    output[WR_TILE + lane] = scale * middle##lane; \
    output[2 * WR_TILE + lane] = scale * lower##lane;

/* Three rows of eight lanes fill the registers of a Cortex-M4. */
void wr_multiply(const wr_matrix *matrix, const float *input, float *output) {
    const int16_t *weights = matrix->weights;
    float scale = matrix->scale;
    for (int row = 0; row < matrix->rows; row += 3, output += 3 * WR_TILE) {
        int columns = matrix->is_triangular ? WR_MIN(matrix->columns, row + 4) : matrix->columns;
        const float *values = input, *end = input + columns * WR_TILE;
        EACH_LANE(START)
        for (; values < end; values += WR_TILE, weights += 3) {
            float upper = weights[0], middle = weights[1], lower = weights[2];
            EACH_LANE(ADD)
        }
        EACH_LANE(STORE)
    }
}

#define START_SQUARES(lane) float total##lane = 0;
#define ADD_SQUARE(lane) total##lane = WR_FMA(tile[lane], tile[lane], total##lane);
#define SUBTRACT(lane) scores[lane] -= total##lane / 2;

/* Subtracts half of each lane's squared length from its score. */
void wr_subtract_squares(const float *restrict tile, int rows, float *restrict scores) {
    EACH_LANE(START_SQUARES)
    for (const float *end = tile + rows * WR_TILE; tile < end; tile += WR_TILE) {
        EACH_LANE(ADD_SQUARE)
    }
    EACH_LANE(SUBTRACT)
}
