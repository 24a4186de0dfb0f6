/* Products with the model's matrices, in which most of the time is spent. */
#include "stages.h"

void wr_apply(const wr_bank *bank, const float *input, float *output) {
    const float *weights = bank->weights;
    for (int n = 0; n < bank->outputs; n++) {
        const float *band = input + bank->firsts[n];
        float even = 0, odd = 0;
        int count = bank->counts[n];
        for (int k = 1; k < count; k += 2) {
            even = WR_FMA(weights[k - 1], band[k - 1], even);
            odd = WR_FMA(weights[k], band[k], odd);
        }
        if (count % 2) even = WR_FMA(weights[count - 1], band[count - 1], even);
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
static void three_rows(const int16_t *weights, int columns, float scale, const float *values,
                       float *output) {
    EACH_LANE(START)
    for (const float *end = values + columns * WR_TILE; values < end; values += WR_TILE) {
        float upper = weights[0], middle = weights[1], lower = weights[2];
        EACH_LANE(ADD)
        weights += 3;
    }
    EACH_LANE(STORE)
}

#if WR_MAY_HAVE_AVX2
#include <immintrin.h>
#define WEIGHT(n) _mm256_permutevar8x32_ps(six, _mm256_set1_epi32(n))

/* Odd and even columns have their own sums, so that no addition waits for the last. */
__attribute__((target("avx2,fma"))) static void three_rows_avx2(const int16_t *weights, int columns,
                                                                float scale, const float *values,
                                                                float *output) {
    __m256 upper = _mm256_setzero_ps(), middle = upper, lower = upper;
    __m256 odd_upper = upper, odd_middle = upper, odd_lower = upper;
    for (; columns > 2; columns -= 2, weights += 6, values += 2 * WR_TILE) {
        __m128i packed = _mm_loadu_si128((const __m128i *)(const void *)weights);
        __m256 six = _mm256_cvtepi32_ps(_mm256_cvtepi16_epi32(packed));
        __m256 even = _mm256_loadu_ps(values), odd = _mm256_loadu_ps(values + WR_TILE);
        upper = _mm256_fmadd_ps(WEIGHT(0), even, upper);
        middle = _mm256_fmadd_ps(WEIGHT(1), even, middle);
        lower = _mm256_fmadd_ps(WEIGHT(2), even, lower);
        odd_upper = _mm256_fmadd_ps(WEIGHT(3), odd, odd_upper);
        odd_middle = _mm256_fmadd_ps(WEIGHT(4), odd, odd_middle);
        odd_lower = _mm256_fmadd_ps(WEIGHT(5), odd, odd_lower);
    }
    for (; columns; columns--, weights += 3, values += WR_TILE) {
        __m256 last = _mm256_loadu_ps(values);
        upper += (float)weights[0] * last;
        middle += (float)weights[1] * last;
        lower += (float)weights[2] * last;
    }
    _mm256_storeu_ps(output, scale * (upper + odd_upper));
    _mm256_storeu_ps(output + WR_TILE, scale * (middle + odd_middle));
    _mm256_storeu_ps(output + 2 * WR_TILE, scale * (lower + odd_lower));
}
#else
#define three_rows_avx2 three_rows
#endif

void wr_multiply(const wr_matrix *matrix, const float *input, float *output) {
    const int16_t *weights = matrix->weights;
    int has_avx2 = WR_HAS_AVX2;
    for (int row = 0; row < matrix->rows; row += 3, output += 3 * WR_TILE) {
        int columns = matrix->is_triangular ? WR_MIN(matrix->columns, row + 4) : matrix->columns;
        (has_avx2 ? three_rows_avx2 : three_rows)(weights, columns, matrix->scale, input, output);
        weights += 3 * columns;
    }
}

#define START_SQUARES(lane) float total##lane = 0;
#define ADD_SQUARE(lane) total##lane = WR_FMA(tile[lane], tile[lane], total##lane);
#define SUBTRACT(lane) scores[lane] -= total##lane / 2;

/* Subtracts half of each lane's squared length from its score. */
void wr_subtract_squares(const float *WR_RESTRICT tile, int rows, float *WR_RESTRICT scores) {
    EACH_LANE(START_SQUARES)
    for (const float *end = tile + rows * WR_TILE; tile < end; tile += WR_TILE) {
        EACH_LANE(ADD_SQUARE)
    }
    EACH_LANE(SUBTRACT)
}
