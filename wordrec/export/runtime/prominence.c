/* How far a stretch of a stream stands out from the sound round it. */
#include "stages.h"

#define BLOCK PROMINENCE_BLOCK_SAMPLES

typedef struct {
    float before, within, after;
} peaks;

/* `powers` are those of the last whole blocks before `now`. */
wr_envelope wr_envelope_of(const float *powers, int count, wr_time now, wr_arena *arena) {
    wr_envelope envelope = {count, (now / BLOCK - count) * BLOCK + BLOCK / 2, INFINITY, NULL};
    int reach = PROMINENCE_SMOOTHING_BLOCKS / 2;
    envelope.above = wr_floats(arena, count);
    for (int block = 0; block < count; block++) {
        float total = 0;
        for (int n = block - reach; n <= block + reach; n++)
            total += powers[WR_MIN(WR_MAX(n, 0), count - 1)];
        envelope.above[block] = total;
        envelope.floor = WR_MIN(envelope.floor, total);
    }
    for (int block = 0; block < count; block++) envelope.above[block] -= envelope.floor;
    return envelope;
}

/* The first block that is not centred before `time`, or the count if there is none. */
int wr_block_at(const wr_envelope *envelope, wr_time time) {
    wr_time since = WR_MIN(WR_MAX(time - envelope->time, 0), envelope->count * BLOCK);
    return ((int)since + BLOCK - 1) / BLOCK;
}

float wr_peak(const wr_envelope *envelope, wr_time start, wr_time end) {
    int first = wr_block_at(envelope, start);
    return fmaxf(wr_largest(envelope->above + first, wr_block_at(envelope, end) - first), 0);
}

int wr_is_steady(const wr_envelope *envelope, float peak) {
    return peak <= (PROMINENCE_STEADY - 1) * envelope->floor;
}

/* Finds the ends of the sound round the peak between those times, if it lies between them too. */
int wr_loudest_sound(const wr_envelope *envelope, wr_time start, wr_time end, wr_span *sound) {
    const float *above = envelope->above;
    float peak = wr_peak(envelope, start, end);
    int first = wr_block_at(envelope, start), stop = wr_block_at(envelope, end + 1), before = first;
    if (!(peak > 0)) return 0;
    while (above[before] != peak) before++;
    int after = before;
    while (before >= first && PROMINENCE_PROMINENCE * above[before] >= peak) before--;
    while (after < stop && PROMINENCE_PROMINENCE * above[after] >= peak) after++;
    *sound = (wr_span){envelope->time + before * BLOCK, envelope->time + after * BLOCK};
    return before >= first && after < stop;
}

/* So far back, but not into the previous command if a pause lay between them. */
static wr_time earliest(const wr_prominence *past, wr_time start, int reach) {
    if (past->command_end >= start) return start - reach;
    wr_time pause =
        WR_MIN(past->command_end + wr_model.spotting.echo, start - wr_model.spotting.wait);
    return WR_MAX(start - reach, pause);
}

static peaks peaks_round(const wr_envelope *envelope, wr_time since, wr_span word) {
    int echo = wr_model.spotting.echo;
    return (peaks){wr_peak(envelope, since, word.start - WR_MIN(PROMINENCE_MARGIN_SAMPLES, echo)),
                   wr_peak(envelope, word.start, word.end),
                   wr_peak(envelope, word.end + echo, word.end + wr_model.spotting.wait)};
}

int wr_is_isolated(const wr_prominence *past, const wr_envelope *envelope, wr_span word) {
    peaks own =
        peaks_round(envelope, earliest(past, word.start, PROMINENCE_JUST_BEFORE_SAMPLES), word);
    return own.within > PROMINENCE_PROMINENCE * WR_MAX(own.before, own.after);
}

int wr_follows_sentence(const wr_prominence *past, const wr_envelope *envelope, wr_span word) {
    wr_time since = earliest(past, word.start, PROMINENCE_HISTORY_SAMPLES);
    wr_time until = word.start - PROMINENCE_JUST_BEFORE_SAMPLES;
    if (past->isolated_end < until)
        since = WR_MAX(since, past->isolated_end + wr_model.spotting.echo);
    float level = wr_peak(envelope, word.start, word.end) / PROMINENCE_PROMINENCE;
    int first = wr_block_at(envelope, since), last = wr_block_at(envelope, until) - 1;
    while (first < last && envelope->above[first] < level) first++;
    while (first < last && envelope->above[last] < level) last--;
    return (last - first) * BLOCK >= PROMINENCE_BRIEF_SAMPLES;
}

static wr_time margin(const wr_envelope *envelope, float peak, float beside, wr_time least) {
    int samples = PROMINENCE_TIGHT_MARGIN_SAMPLES;
    if (peak > PROMINENCE_PROMINENCE * beside) samples = PROMINENCE_MARGIN_SAMPLES;
    if (wr_is_steady(envelope, beside) || beside < PROMINENCE_FAINT_FRACTION * peak)
        samples = PROMINENCE_QUIET_MARGIN_SAMPLES;
    return WR_MAX(samples, least);
}

/* The word's ends, moved out as far as the sound beside it allows, or by `least`. */
wr_span wr_with_margins(const wr_prominence *past, const wr_envelope *envelope, wr_span word,
                        int is_isolated, wr_time least) {
    wr_time since = earliest(past, word.start, PROMINENCE_JUST_BEFORE_SAMPLES);
    peaks own = peaks_round(
        envelope, is_isolated ? since : word.start - PROMINENCE_JUST_BEFORE_SAMPLES, word);
    wr_time before = margin(envelope, own.within, own.before, least);
    wr_time after = margin(envelope, own.within, own.after, least);
    return (wr_span){WR_MAX(word.start - before, since),
                     word.end + WR_MIN(after, wr_model.spotting.wait)};
}
