/* What the stages of the runtime give each other. Programs include only wordrec.h. */
#ifndef WORDREC_STAGES_H
#define WORDREC_STAGES_H

#include <string.h>

#include "tables.h"

#if (defined __FINITE_MATH_ONLY__ && __FINITE_MATH_ONLY__) || defined _M_FP_FAST
#error "Compile without -ffast-math, -Ofast or /fp:fast: infinities mark the forbidden paths"
#endif

#define WR_MIN(a, b) ((a) < (b) ? (a) : (b))
#define WR_MAX(a, b) ((a) > (b) ? (a) : (b))

/* Microsoft's compiler knows `restrict` only if it is given /std:c11 or later. */
#ifdef _MSC_VER
#define WR_RESTRICT __restrict
#else
#define WR_RESTRICT restrict
#endif

/* a * b + c, in one instruction where there is one. In strict C99, compilers do not fuse them. */
#if defined FP_FAST_FMAF || defined __FP_FAST_FMAF
#define WR_FMA fmaf
#else
#define WR_FMA(a, b, c) ((a) * (b) + (c))
#endif

/* Compilers use a PC's wide registers only when told to, and they halve the time to listen. */
#if defined __GNUC__ && defined __x86_64__ && defined __ELF__
#define WR_MAY_HAVE_AVX2 1
#define WR_HAS_AVX2 (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
#else
#define WR_MAY_HAVE_AVX2 0
#define WR_HAS_AVX2 0
#endif

/* A count of samples from the start of a stream. */
typedef int64_t wr_time;
#define WR_LONG_AGO (-((wr_time)1 << 40))

/* The unused end of the caller's memory, whose size is checked once, on entry. A function that
 * gets an arena by value gives back all that it took when it returns. */
typedef struct {
    char *next;
} wr_arena;

static inline void *wr_take(wr_arena *arena, int count, size_t size) {
    char *taken = arena->next + (8 - (uintptr_t)arena->next % 8) % 8;
    arena->next = taken + (size_t)count * size;
    return taken;
}

static inline float *wr_floats(wr_arena *arena, int count) {
    return wr_take(arena, count, sizeof(float));
}

static inline float wr_largest(const float *values, int count) {
    float largest = -INFINITY;
    for (int n = 0; n < count; n++) largest = WR_MAX(largest, values[n]);
    return largest;
}

/* signal.c. A view of `count` samples from `first` on, in a buffer that wraps at `capacity`.
 * Those from dc_start to dc_end are read with `dc` subtracted. */
typedef struct {
    const int16_t *pcm;
    const float *floats;
    int capacity, first, count, dc_start, dc_end;
    float dc;
} wr_signal;

wr_signal wr_signal_of(const int16_t *pcm, const float *floats, int count);
wr_signal wr_slice(const wr_signal *signal, int start, int end);
void wr_read(const wr_signal *signal, int start, int count, float *out);
float wr_mean(const wr_signal *signal);
float wr_variance(const wr_signal *signal);
wordrec_status wr_remove_dc(wr_signal *signal);

/* resampling.c */
wr_signal wr_at_speed(const wr_signal *signal, double speed, wr_arena *arena);

/* spectrum.c */
int wr_frame_count(const wr_framing *framing, int samples);
float *wr_spectrum_room(const wr_framing *framing, wr_arena *arena);
void wr_fft(float *values, int size);
void wr_spectrum(const wr_framing *framing, const wr_signal *signal, int frame, float mean,
                 float *power);

/* matrices.c. A tile holds WR_TILE frames, with a row for each dimension, so that each weight is
 * read once for all of them. As an input, its row 0 is all ones. */
void wr_apply(const wr_bank *bank, const float *input, float *output);
float *wr_input_tile(int dimensions, wr_arena *arena);
float *wr_output_tile(int rows, wr_arena *arena);
void wr_multiply(const wr_matrix *matrix, const float *input, float *output);
void wr_subtract_squares(const float *WR_RESTRICT tile, int rows, float *WR_RESTRICT scores);

/* endpoints.c. The middles of a phrase's first and last pauses, in samples, or 0 without any. */
typedef struct {
    int first, last;
} wr_pauses;

/* In frames: the word, and the limits to which its margins may reach. */
typedef struct {
    int first, stop, earliest, latest, frames;
    wr_pauses pauses;
} wr_endpoints;

wr_endpoints wr_find_endpoints(const wr_signal *signal, wr_arena arena);
void wr_with_margin(wr_endpoints word, int margin_frames, int samples, int *start, int *end);

/* voicing.c */
int wr_has_voice(const wr_signal *signal, wr_arena arena);

/* layers.c */
int wr_apply_layer(const wr_layer *layer, const float *inputs, int count, int step, float least,
                   wr_arena arena, float *outputs);

/* encoder.c. How far it has come along a stream that began at `origin`. */
typedef struct {
    wr_time origin, steps, frames;
    int steps_past_end;
    float *energies, *peaks, *history;
} wr_encoding;

typedef struct {
    wr_encoding state;
    int slots;
    int16_t *kept;
} wr_recent_frames;

/* Overlapping windows of a stream share the spectra of their frames, or else an encoder's `recent`
 * frames. The window in hand begins at `begin`. */
typedef struct {
    wr_time begin, *starts;
    int is_final, slots;
    float *rows;
    wr_recent_frames recent;
} wr_frame_cache;

/* They stand for the samples from `start` to `end`. */
typedef struct {
    const wr_front_end *front_end;
    int start, end, count, statics, stride;
    float *rows, *frame, *projected;
} wr_features;

int wr_step_count(const wr_front_end *front_end, int samples);
wr_recent_frames wr_new_recent_frames(const wr_front_end *front_end, int window, wr_arena *arena);
void wr_encode(wr_features *all, const wr_signal *signal, wr_arena arena);
void wr_encode_window(wr_features *all, const wr_signal *window, wr_frame_cache *cache,
                      wr_arena arena);

/* features.c */
wr_frame_cache wr_new_cache(const wr_front_end *front_end, int window, wr_arena *arena);
wr_features wr_extract(const wr_front_end *front_end, const wr_signal *signal,
                       wr_frame_cache *cache, wr_arena *arena);
const float *wr_frame(const wr_features *features, int frame, int least_frames);

/* gaussians.c and network.c each fill a tile with the states' scores at the steps from `first`. */
void wr_score_mixtures(const wr_mixtures *mixtures, const wr_features *features, int least_frames,
                       int first, wr_arena arena, float *scores);
float *wr_hidden_layer(const wr_scorer *scorer, const wr_features *features, int steps,
                       wr_arena *arena);
void wr_score_network(const wr_network *network, const float *hidden, int steps, int first,
                      wr_arena arena, float *scores);

/* trellis.c. For each step, the best keyword path that ends there. */
typedef struct {
    float score;
    int word, first;
} wr_path;

typedef struct {
    int steps;
    wr_path *ending;
} wr_paths;

float wr_add_word_scores(const wr_scorer *scorer, const wr_chains *chains,
                         const wr_features *features, wr_arena arena, float *scores);
wr_paths wr_keyword_paths(const wr_features *features, const float *powers, int power_count,
                          float floor, wr_arena *arena);

/* decision.c */
void wr_decide(const wr_signal *signal, int tests_voice, wr_arena arena, wordrec_result *result);

/* prominence.c. Smoothed power less its least value, for blocks whose first is centred on `time`.
 */
typedef struct {
    int count;
    wr_time time;
    float floor, *above;
} wr_envelope;

typedef struct {
    wr_time start, end;
} wr_span;

typedef struct {
    wr_time command_end, isolated_end;
} wr_prominence;

wr_envelope wr_envelope_of(const float *powers, int count, wr_time now, wr_arena *arena);
int wr_block_at(const wr_envelope *envelope, wr_time time);
float wr_peak(const wr_envelope *envelope, wr_time start, wr_time end);
int wr_is_steady(const wr_envelope *envelope, float peak);
int wr_loudest_sound(const wr_envelope *envelope, wr_time start, wr_time end, wr_span *sound);
int wr_is_isolated(const wr_prominence *past, const wr_envelope *envelope, wr_span word);
int wr_follows_sentence(const wr_prominence *past, const wr_envelope *envelope, wr_span word);
wr_span wr_with_margins(const wr_prominence *past, const wr_envelope *envelope, wr_span word,
                        int is_isolated, wr_time least);

/* spotter.c. A proposal: the word with its margins, the word alone, and where that lay. */
typedef struct {
    wr_signal samples, word;
    wr_span span;
    int stands_out;
} wr_sound;

typedef struct {
    int anywhere, step, power_count;
    float *powers, last_score;
    wr_span last;
    wr_prominence past;
    wr_frame_cache cache;
} wr_spotter;

wr_spotter wr_new_spotter(int anywhere, wr_arena *arena);
int wr_spot(wr_spotter *spotter, const wr_signal *window, wr_time now, int is_final, wr_arena arena,
            wr_sound *sound);

#endif
