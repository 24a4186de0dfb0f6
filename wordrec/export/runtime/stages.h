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

/* A count of samples or frames from the start of a stream. */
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

/* encoder.c. How far it has come along a stream. */
typedef struct {
    wr_time steps, frames;
    int steps_past_end;
    float *energies, *peaks, *history;
} wr_encoding;

typedef struct {
    wr_encoding state;
    int slots;
    int16_t *kept;
} wr_recent_frames;

/* Overlapping windows of a stream share the spectra of their frames. The window in hand begins at
 * `begin`. */
typedef struct {
    wr_time begin, *starts;
    int slots;
    float *rows;
} wr_frame_cache;

typedef struct {
    const wr_front_end *front_end;
    int count, statics, stride;
    float *rows, *frame, *projected;
} wr_features;

int wr_step_count(const wr_front_end *front_end, int samples);
wr_recent_frames wr_new_recent_frames(const wr_front_end *front_end, int slots, wr_arena *arena);
void wr_encode(wr_features *all, const wr_signal *signal, wr_arena arena);
void wr_encode_stream(const wr_front_end *front_end, wr_recent_frames *recent,
                      const wr_signal *window, wr_time now, int is_final, wr_arena arena);
wr_features wr_recent_features(const wr_front_end *front_end, const wr_recent_frames *recent,
                               wr_time first, wr_time stop, wr_arena *arena);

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

/* trellis.c. The `tile` holds the scores of the steps from `tile_step` on. */
typedef struct {
    const wr_scorer *scorer;
    const wr_features *features;
    int steps, tile_step;
    float *hidden, *tile, *row;
} wr_emissions;

wr_emissions wr_emissions_of(const wr_scorer *scorer, const wr_features *features, wr_arena *arena);
const float *wr_filler_ratios(wr_emissions *all, int step, wr_arena arena);
float wr_add_word_scores(const wr_scorer *scorer, const wr_chains *chains,
                         const wr_features *features, wr_arena arena, float *scores);

/* decision.c. One stream's scores, summed over `count` speeds; and the word of any exemplar that
 * has decided, or else NULL. */
typedef struct {
    int count;
    float words[WORDREC_WORD_COUNT], background, filler;
    const int32_t *exemplar_word;
} wr_stream_scores;

wr_stream_scores *wr_new_scores(wr_arena *arena);
void wr_add_scores(const wr_stream *stream, const wr_features *features, wr_arena arena,
                   wr_stream_scores *sums);
float wr_fuse(const wr_stream_scores *sums, const wr_confidence *weights, wordrec_result *result);
int wr_correct(const wr_stream_scores *sums, wordrec_result *result);
void wr_decide(const wr_signal *signal, wr_arena arena, wordrec_result *result);

/* prominence.c. The powers of `count` frames, from `origin` on, and of the latest blocks. */
typedef struct {
    wr_time origin, block_count;
    int count;
    float *values, blocks[PROMINENCE_POWER_BLOCKS];
} wr_powers;

/* Just before a candidate, just after it, and in any talk before it. */
#define WR_RIVALRIES 3

wr_powers wr_new_powers(wr_arena *arena);
void wr_note_powers(wr_powers *powers, const wr_signal *fresh);
void wr_forget_powers(wr_powers *powers, wr_time end);
int wr_is_quiet(const float *powers, int known, int frame);
int wr_measure_rivalry(float *powers, int known, int start, int end, float *rivalry);

/* search.c. Times are in frames, and a path's `wait` is the time since it ended. */
typedef struct {
    float score;
    int word, length, wait;
} wr_path;

/* The best path to each place in the chains; the best whole one; and the last candidate's. */
typedef struct {
    float *totals;
    int *ages;
    wr_path best, last;
} wr_search;

typedef struct {
    int word;
    float score;
    wr_time start, end;
    float rivalry[WR_RIVALRIES];
} wr_candidate;

wr_search wr_new_search(wr_arena *arena);
int wr_advance(wr_search *search, const float *ratios, wr_powers *powers, wr_time frame,
               int is_last, wr_candidate *found);

/* evidence.c */
float wr_log_odds_on_frames(const wr_recent_frames *recent, const wr_candidate *candidate,
                            wr_arena arena, wordrec_result *result);

/* spotter.c. It has `recent` frames if it follows the stream, or else a `cache`. */
typedef struct {
    int anywhere, wake; /* The latter is a word that may be anywhere, or -1. */
    wr_time frame_count, forgotten_frames;
    wr_powers powers;
    wr_search search;
    wr_recent_frames recent;
    wr_frame_cache cache;
    wr_candidate candidates[WR_MOST_CANDIDATES];
} wr_spotter;

void wr_start_spotter(wr_spotter *spotter, int anywhere, int wake, wr_arena *arena);
void wr_forget_until(wr_spotter *spotter, wr_time end);
int wr_spot(wr_spotter *spotter, const wr_signal *window, wr_time now, int is_last, wr_arena arena);
wr_signal wr_verify(const wr_spotter *spotter, const wr_candidate *candidate,
                    const wr_signal *window, wr_time now, wr_arena arena, wordrec_result *result);

#endif
