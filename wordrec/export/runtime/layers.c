/* The encoder's layers. Weights have 8 bits, and their inputs are rounded to 16. */
#include "stages.h"

#if defined __GNUC__ && defined __thumb2__ && defined __ARM_FEATURE_SIMD32
/* A Cortex-M4 multiplies two pairs of 16 bits at once. It unpacks four weights as the even pair and
 * the odd, so the middle two of each four inputs change places. */
#define PLACE(n) (((n) & ~3) | ((n) & 1) << 1 | ((n) >> 1 & 1))
#define ADD_ROW(sum, four)                                \
    "sxtb16 %[even], %[" #four "]\n"                      \
    "sxtb16 %[" #four "], %[" #four "], ror #8\n"         \
    "smlad %[" #sum "], %[even], %[first], %[" #sum "]\n" \
    "smlad %[" #sum "], %[" #four "], %[second], %[" #sum "]\n"
#define ADD_ROWS(one, other) \
    "ldrd %[upper], %[lower], [%[levels]], #8\n" ADD_ROW(one, upper) ADD_ROW(other, lower)
#define ADD_TILE "ldrd %[first], %[second], [%[inputs]], #8\n" ADD_ROWS(a, b) ADD_ROWS(c, d)

static void four_rows(const int8_t *levels, const int16_t *inputs, int count, int32_t *sums) {
    int32_t a = 0, b = 0, c = 0, d = 0, upper, lower, even, first, second;
    const int16_t *end = inputs + count;
    do {
        __asm__(ADD_TILE ADD_TILE ADD_TILE ADD_TILE
                : [a] "+r"(a), [b] "+r"(b), [c] "+r"(c), [d] "+r"(d), [levels] "+r"(levels),
                  [inputs] "+r"(inputs), [upper] "=&r"(upper), [lower] "=&r"(lower),
                  [even] "=&r"(even), [first] "=&r"(first), [second] "=&r"(second)
                :
                : "memory");
    } while (inputs < end);
    sums[0] = a, sums[1] = b, sums[2] = c, sums[3] = d;
}
#else
#define PLACE(n) (n)
#define ROW(at)                                                                        \
    (levels[at] * inputs[0] + levels[at + 1] * inputs[1] + levels[at + 2] * inputs[2] + \
     levels[at + 3] * inputs[3])

static void four_rows(const int8_t *levels, const int16_t *inputs, int count, int32_t *sums) {
    int32_t a = 0, b = 0, c = 0, d = 0;
    for (const int16_t *end = inputs + count; inputs < end; inputs += 4, levels += 4 * 4)
        a += ROW(0), b += ROW(4), c += ROW(8), d += ROW(12);
    sums[0] = a, sums[1] = b, sums[2] = c, sums[3] = d;
}
#endif

#if WR_MAY_HAVE_AVX2
#include <immintrin.h>
/* Of a tile: two sums for each row. */
#define PRODUCTS(at)                                                                          \
    _mm256_madd_epi16(_mm256_cvtepi8_epi16(_mm_loadu_si128((const void *)(levels + 4 * at))), \
                      _mm256_broadcastq_epi64(_mm_loadl_epi64((const void *)(inputs + at))))

__attribute__((target("avx2"))) static void four_rows_avx2(const int8_t *levels,
                                                           const int16_t *inputs, int count,
                                                           int32_t *sums) {
    __m256i totals = _mm256_setzero_si256();
    for (const int16_t *end = inputs + count; inputs < end; inputs += 16, levels += 4 * 16) {
        __m256i first = _mm256_add_epi32(PRODUCTS(0), PRODUCTS(4));
        __m256i second = _mm256_add_epi32(PRODUCTS(8), PRODUCTS(12));
        totals = _mm256_add_epi32(totals, _mm256_add_epi32(first, second));
    }
    __m128i upper = _mm256_castsi256_si128(totals), lower = _mm256_extracti128_si256(totals, 1);
    _mm_storeu_si128((void *)sums, _mm_hadd_epi32(upper, lower));
}
#else
#define four_rows_avx2 four_rows
#endif

/* Returns what one unit of the rounded values is worth. */
static float round_inputs(const float *values, int count, int16_t *rounded) {
    float largest = SPECTRAL_TINY_POWER;
    for (int n = 0; n < count; n++) largest = WR_MAX(largest, fabsf(values[n]));
    float gain = INT16_MAX / largest;
    for (int n = 0; n < count; n += 4) {
        rounded[n] = (int16_t)(gain * values[n]);
        rounded[n + PLACE(1)] = (int16_t)(gain * values[n + 1]);
        rounded[n + PLACE(2)] = (int16_t)(gain * values[n + 2]);
        rounded[n + 3] = (int16_t)(gain * values[n + 3]);
    }
    return largest / INT16_MAX;
}

static inline float output_of(float sum, float scale, float bias, float least) {
    float value = WR_FMA(sum, scale, bias);
    return WR_MAX(value, least);
}

/* The layer at every `step` of `count` inputs at which it fits, with no output under `least`.
 * Returns the number of outputs, which may be written over the inputs. */
int wr_apply_layer(const wr_layer *layer, const float *inputs, int count, int step, float least,
                   wr_arena arena, float *outputs) {
    int16_t *rounded = wr_take(&arena, count, sizeof *rounded);
    float unit = round_inputs(inputs, count, rounded), *output = outputs;
    int has_avx2 = WR_HAS_AVX2;
    for (int start = 0; start + layer->inputs <= count; start += step) {
        for (int row = 0; row < layer->outputs; row += 4) {
            const int8_t *levels = layer->levels + row * layer->inputs;
            const float *scales = layer->scales + row, *biases = layer->biases + row;
            int32_t sums[4];
            (has_avx2 ? four_rows_avx2 : four_rows)(levels, rounded + start, layer->inputs, sums);
            *output++ = output_of(unit * sums[0], scales[0], biases[0], least);
            *output++ = output_of(unit * sums[1], scales[1], biases[1], least);
            *output++ = output_of(unit * sums[2], scales[2], biases[2], least);
            *output++ = output_of(unit * sums[3], scales[3], biases[3], least);
        }
    }
    return (int)(output - outputs);
}
