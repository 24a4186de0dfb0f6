/* MFCC, filter-bank, DCTC and DCSC features, and the steps that follow any features. */
#include "stages.h"

/* The constant lets other models be linked without the encoder's code. */
#define IS_ENCODED(front_end) (WR_HAS_ENCODER && (front_end)->encoder)

/* A frame is first measured by itself: its log mel energies, or else its DCTCs followed by its
 * peak power within their band and its peak power over all. */
static int measured_width(const wr_front_end *front_end) {
    return front_end->filters.outputs ? front_end->filters.outputs : front_end->basis.outputs + 2;
}

/* No power counts as lower than `least`. */
static void measure(const wr_front_end *front_end, const wr_signal *signal, int frame, float least,
                    float *power, float *row) {
    const wr_bank *basis = &front_end->basis;
    int bins = front_end->framing.fft_size / 2 + 1;
    wr_spectrum(&front_end->framing, signal, frame, 0, power);
    for (int pass = 0; pass < front_end->dilations; pass++) {
        for (int bin = bins - 1; bin > 0; bin--) power[bin] = WR_MAX(power[bin], power[bin - 1]);
        for (int bin = 0; bin < bins - 1; bin++) power[bin] = WR_MAX(power[bin], power[bin + 1]);
    }
    if (front_end->filters.outputs) {
        wr_apply(&front_end->filters, power, row);
        for (int n = 0; n < front_end->filters.outputs; n++) row[n] = logf(WR_MAX(row[n], least));
        return;
    }
    float *band = power + basis->firsts[0], *peaks = row + basis->outputs;
    peaks[0] = wr_largest(band, basis->counts[0]);
    peaks[1] = wr_largest(power, bins);
    least = WR_MAX(least, peaks[0] * front_end->floor_ratio);
    for (int bin = 0; bin < basis->counts[0]; bin++) band[bin] = logf(WR_MAX(band[bin], least));
    wr_apply(basis, power, row);
}

wr_frame_cache wr_new_cache(const wr_front_end *front_end, int window, wr_arena *arena) {
    wr_frame_cache cache = {0};
    if (IS_ENCODED(front_end)) return cache;
    cache.slots = wr_frame_count(&front_end->framing, window);
    cache.starts = wr_take(arena, cache.slots, sizeof *cache.starts);
    cache.rows = wr_floats(arena, cache.slots * measured_width(front_end));
    for (int slot = 0; slot < cache.slots; slot++) cache.starts[slot] = WR_LONG_AGO;
    return cache;
}

static void measure_all(const wr_features *all, const wr_signal *signal, wr_frame_cache *cache,
                        float *power) {
    const wr_framing *framing = &all->front_end->framing;
    int width = measured_width(all->front_end);
    int first_slot = cache ? (int)(cache->begin / framing->hop % cache->slots) : 0;
    for (int frame = 0; frame < all->count; frame++) {
        float *row = all->rows + frame * all->stride;
        int start = frame * framing->hop;
        /* Pre-emphasis starts afresh in each window, and a short window is padded. */
        if (!cache || start < framing->warm_up || signal->count < framing->length) {
            measure(all->front_end, signal, frame, SPECTRAL_TINY_POWER, power, row);
            continue;
        }
        int slot = (first_slot + frame) % cache->slots;
        float *kept = cache->rows + slot * width;
        if (cache->starts[slot] != cache->begin + start)
            measure(all->front_end, signal, frame, SPECTRAL_TINY_POWER, power, kept);
        cache->starts[slot] = cache->begin + start;
        for (int n = 0; n < width; n++) row[n] = kept[n];
    }
}

/* Floors the log energies below the word's peak, takes out its level, and applies the basis. */
static void finish_mel(const wr_features *all, wr_arena arena) {
    const wr_front_end *front_end = all->front_end;
    int channels = front_end->filters.outputs;
    float floor = -INFINITY, level = -INFINITY;
    float *logs = wr_floats(&arena, channels);
    for (int frame = 0; frame < all->count; frame++)
        floor = fmaxf(floor, wr_largest(all->rows + frame * all->stride, channels));
    floor += logf(front_end->floor_ratio);
    for (int frame = 0; frame < all->count; frame++) {
        float *row = all->rows + frame * all->stride, total = 0;
        for (int n = 0; n < channels; n++) {
            row[n] = WR_MAX(row[n], floor);
            total += row[n];
        }
        level = WR_MAX(level, total / channels);
    }
    if (!front_end->subtracts_peak) level = 0;
    for (int frame = 0; frame < all->count; frame++) {
        float *row = all->rows + frame * all->stride;
        for (int n = 0; n < channels; n++) logs[n] = row[n] - level;
        wr_apply(&front_end->basis, logs, row);
    }
}

/* Measures again the few frames that are near digital silence, and takes out the word's level. */
static void finish_dctc(const wr_features *all, const wr_signal *signal, float *power) {
    const wr_front_end *front_end = all->front_end;
    int terms = front_end->basis.outputs;
    float least = SPECTRAL_TINY_POWER, level = -INFINITY;
    for (int frame = 0; frame < all->count; frame++)
        least = fmaxf(least, all->rows[frame * all->stride + terms + 1] * SPECTRAL_SILENCE_RATIO);
    for (int frame = 0; frame < all->count; frame++) {
        float *row = all->rows + frame * all->stride;
        if (row[terms] * front_end->floor_ratio < least)
            measure(front_end, signal, frame, least, power, row);
        level = WR_MAX(level, row[0]);
    }
    for (int frame = 0; frame < all->count && front_end->subtracts_peak; frame++)
        all->rows[frame * all->stride] -= level;
}

/* DCSCs: the cosine series of each term over blocks, which shrink at the word's ends. */
static wr_features blocks_of(const wr_features *terms, wr_arena *arena) {
    const wr_front_end *front_end = terms->front_end;
    int longest = WR_MIN(front_end->longest, terms->count), orders = front_end->time_terms;
    int shortest = WR_MIN(front_end->shortest, longest), width = terms->statics;
    wr_features all = *terms;
    all.count = (terms->count + longest - 2 * shortest) / front_end->advance + 1;
    all.statics = orders * width;
    all.stride = all.statics * WR_MAX(front_end->deltas, 1);
    all.rows = wr_floats(arena, all.count * all.stride);
    for (int block = 0; block < all.count; block++) {
        int end = shortest + block * front_end->advance, start = WR_MAX(end - longest, 0);
        int length = WR_MIN(end, terms->count) - start;
        const float *basis = front_end->time_bases + orders * length * (length - 1) / 2;
        for (int order = 0; order < orders; order++, basis += length) {
            for (int term = 0; term < width; term++) {
                const float *track = terms->rows + start * terms->stride + term;
                float total = 0;
                for (int n = 0; n < length; n++) total += basis[n] * track[n * terms->stride];
                all.rows[block * all.stride + order * width + term] = total;
            }
        }
    }
    return all;
}

/* The least-squares slopes of the columns of one `order`, with the end frames repeated. */
static void slopes(const wr_features *all, int frame, int order, float *out) {
    int reach = all->front_end->delta_frames;
    float scale = 3.0f / (reach * (reach + 1) * (2 * reach + 1));
    const float *source = all->rows + order * all->statics;
    for (int n = 0; n < all->statics; n++) out[n] = 0;
    for (int offset = 1; offset <= reach; offset++) {
        const float *later = source + WR_MIN(frame + offset, all->count - 1) * all->stride;
        const float *earlier = source + WR_MAX(frame - offset, 0) * all->stride;
        for (int n = 0; n < all->statics; n++) out[n] += offset * scale * (later[n] - earlier[n]);
    }
}

static wr_features spectral(wr_features all, const wr_signal *signal, wr_frame_cache *cache,
                            wr_arena *arena) {
    const wr_front_end *front_end = all.front_end;
    all.statics = front_end->basis.outputs;
    all.count = wr_frame_count(&front_end->framing, signal->count);
    all.stride = WR_MAX(measured_width(front_end), all.statics * front_end->deltas);
    all.rows = wr_floats(arena, all.count * all.stride);
    wr_arena spare = *arena;
    float *power = wr_spectrum_room(&front_end->framing, &spare);
    measure_all(&all, signal, cache, power);
    if (front_end->filters.outputs) finish_mel(&all, spare);
    else finish_dctc(&all, signal, power);
    return front_end->time_terms ? blocks_of(&all, arena) : all;
}

static wr_features encoded(wr_features all, const wr_signal *signal, wr_arena *arena) {
    all.statics = all.front_end->encoder->output.outputs;
    all.count = wr_step_count(all.front_end, signal->count);
    all.stride = all.statics * WR_MAX(all.front_end->deltas, 1);
    all.rows = wr_floats(arena, all.count * all.stride);
    wr_encode(&all, signal, *arena);
    return all;
}

/* With a `cache`, the signal is a window of a stream. */
wr_features wr_extract(const wr_front_end *front_end, const wr_signal *signal,
                       wr_frame_cache *cache, wr_arena *arena) {
    int deltas = front_end->deltas;
    wr_features all = {front_end, 0, 0, 0, NULL, NULL, NULL};
    all = IS_ENCODED(front_end) ? encoded(all, signal, arena) : spectral(all, signal, cache, arena);

    for (int n = 0; n < all.statics; n++) {
        if (front_end->mean_fractions[n] == 0) continue;
        float total = 0, *column = all.rows + n;
        for (int frame = 0; frame < all.count; frame++) total += column[frame * all.stride];
        total *= front_end->mean_fractions[n] / all.count;
        for (int frame = 0; frame < all.count; frame++) column[frame * all.stride] -= total;
    }
    /* The last order of deltas is left to wr_frame, which saves its memory. */
    for (int frame = 0; frame < all.count && deltas == 2; frame++)
        slopes(&all, frame, 0, all.rows + frame * all.stride + all.statics);
    all.frame = wr_floats(arena, all.statics * (deltas + 1));
    all.projected = wr_floats(arena, front_end->projection.outputs);
    return all;
}

/* One whole frame, valid until the next call. With fewer than `least_frames`, they are repeated. */
const float *wr_frame(const wr_features *all, int frame, int least_frames) {
    const wr_front_end *front_end = all->front_end;
    int deltas = front_end->deltas, stored = all->statics * WR_MAX(deltas, 1);
    if (all->count < least_frames) frame = frame * all->count / least_frames;
    frame = WR_MIN(frame, all->count - 1);
    for (int n = 0; n < stored; n++) all->frame[n] = all->rows[frame * all->stride + n];
    if (deltas) slopes(all, frame, deltas - 1, all->frame + stored);
    if (!front_end->centre) return all->frame;
    for (int n = 0; n < all->statics * (deltas + 1); n++) all->frame[n] -= front_end->centre[n];
    wr_apply(&front_end->projection, all->frame, all->projected);
    return all->projected;
}
