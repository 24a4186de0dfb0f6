/* The model as constant data, which model.c fills in. Lengths are in samples unless named. */
#ifndef WORDREC_TABLES_H
#define WORDREC_TABLES_H

#include <math.h>

#include "design.h"
#include "wordrec.h"

/* A Cortex-M4 reads 8-bit weights in whole words. */
#if defined __GNUC__ && defined __thumb2__
#define WR_ALIGNED __attribute__((aligned(8)))
#else
#define WR_ALIGNED
#endif

/* How frames are cut. Pre-emphasis is y[n] = x[n] - zero x[n-1] + first y[n-1] - second y[n-2],
 * which has settled after `warm_up` samples. */
typedef struct {
    int length, hop, fft_size, warm_up;
    float zero, first, second;
    const float *taper;
} wr_framing;

/* A banded matrix. Output n weighs counts[n] inputs, from input firsts[n] on. */
typedef struct {
    int outputs;
    const int32_t *firsts, *counts;
    const float *weights;
} wr_bank;

/* A matrix in 16 bits, with each three rows interleaved. Column 0 is the bias. The three that
 * begin at row r have min(columns, r + 4) columns if the matrix is triangular. */
typedef struct {
    int rows, columns, is_triangular;
    float scale;
    const int16_t *weights;
} wr_matrix;

/* A matrix in 8 bits, in tiles of 4 rows and 4 columns. Each row has a scale and a bias. */
typedef struct {
    int inputs, outputs;
    const int8_t *levels;
    const float *scales, *biases;
} wr_layer;

typedef struct {
    const float *taps; /* Four for each column. */
    wr_layer widen, narrow;
} wr_block;

/* The bottleneck encoder. In one step, no layer takes or gives more than `most_values`. */
typedef struct {
    int peak_steps, most_values;
    wr_layer first, second, join;
    int block_count;
    const wr_block *blocks;
    wr_layer output;
} wr_encoder;

typedef struct {
    wr_framing framing;
    int dilations;             /* Each takes the largest of three neighbouring bins. */
    wr_bank filters;           /* The mel filters. DCTCs have none. */
    wr_bank basis;             /* From natural logarithms to cepstra or energies, in decibels. */
    const wr_encoder *encoder; /* If there is one, it takes the place of the basis. */
    float floor_ratio;
    int subtracts_peak;
    int shortest, longest, advance, time_terms; /* DCSC blocks in frames, if time_terms is not 0. */
    const float *time_bases;                    /* (time_terms, n) for n from 1 to `longest`. */
    const float *mean_fractions;                /* How much of its mean each column loses. */
    int deltas, delta_frames;
    const float *centre; /* With `projection`, a lifter or principal components. */
    wr_bank projection;
} wr_front_end;

/* Gaussian mixtures, on frames that have lost `centre` and been multiplied by `gains`. One of the
 * last three describes them, in order of state and then of component. */
typedef struct {
    int states, components, dimensions;
    const float *centre, *gains, *constants;
    const float *diagonal; /* For each dimension of each Gaussian: an offset and a factor. */
    const wr_matrix *full; /* For each Gaussian: its whitening. */
    const wr_matrix *tied; /* The whitening that all share, and then their whitened means. */
} wr_mixtures;

/* A time-delay network. Its `matrices` are the input layer, the hidden ones and the output. */
typedef struct {
    int dimensions, stride, layers, has_energies;
    const float *centre, *scale;
    float mean_fraction, weighting_db, farthest;
    const int32_t *dilations;
    const wr_matrix *matrices;
    const float *corrections;
} wr_network;

/* What scores the states: a network, or else the `parts` sets of mixtures one after another.
 * A token with fewer than `least_frames` is stretched. A scorer with no states is absent. */
typedef struct {
    int states, least_frames, parts;
    const wr_mixtures *mixtures;
    const wr_network *network;
} wr_scorer;

/* Each word's left-to-right chain has places[word] entries of a row of `width`. With `slack`, the
 * first and last are optional silence. */
typedef struct {
    int count, width, slack, sums_paths;
    const int32_t *places, *states;
    const float *log_stay, *log_move;
} wr_chains;

/* Models of single sounds. Each decides its word, or -1 for none, if it beats every word by its
 * lead, summed over the frames. There are none if `chains.count` is 0. */
typedef struct {
    wr_scorer scorer;
    wr_chains chains;
    const float *leads;
    const int32_t *words;
    float confidence;
} wr_exemplars;

typedef struct {
    wr_front_end front_end;
    wr_scorer words, filler;
    wr_chains chains;
    wr_exemplars exemplars;
    int margin_frames, speeds; /* It is scored at so many of the model's speeds. */
} wr_stream;

/* Each stream's weight in the fused score, and then the terms of the log odds. */
typedef struct {
    const float *stream_weights, *background_weights, *filler_weights, *word_biases;
    float margin_weight;
} wr_confidence;

typedef struct {
    int is_enabled, margin_frames;
    wr_framing framing;
    wr_bank bands;
    float threshold_ratio, range_ratio, max_gap_frames, max_pause_frames, min_background_frames;
} wr_endpointer;

typedef struct {
    wr_framing framing;
    int first_bin, stop_bin, first_lag, stop_lag;
    const float *lag_gains; /* They make up for the taper. */
} wr_voicing;

/* The listener's, on the frames of the first pass. Word w's states begin at first_states[w]. */
typedef struct {
    wr_confidence confidence;
    float mean_weight, weakest_weight, briefest_weight;
    const int32_t *first_states;
} wr_decision;

/* Word w's chain is states[offsets[w]] up to states[offsets[w + 1]]. A frame lasts `hop` samples,
 * and a row of scores `row_hop`. Without a `decision`, a candidate is recognised as a clip. */
typedef struct {
    int stream, follows_stream, hop, row_hop, first_filler_state;
    wr_scorer scorer;
    float acoustic_scale;
    const int32_t *states, *offsets, *is_anywhere;
    int longest_frames, wait_frames, window, kept_frames, kept_powers;
    const float *usual_frames, *rivalry_weights;
    const wr_decision *decision;
} wr_spotting;

typedef struct {
    int fft_size; /* The largest. `roots` holds half of its roots of unity, as pairs. */
    const float *roots;
    wr_endpointer endpointer;
    wr_voicing voicing;
    const double *speeds;
    const wr_stream *streams;
    wr_confidence confidence;
    const int32_t *is_voiced;
    wr_spotting spotting;
} wr_tables;

extern const wr_tables wr_model;
/* One side of the resampler's impulse response, at WR_RESAMPLING_PHASES points to a sample. */
extern const float wr_resampling_filter[];

#endif
