/* The power of a stream, and how far a candidate stands out from the sound round it. */
#include "stages.h"

#define BLOCKS PROMINENCE_POWER_BLOCKS
#define EDGE PROMINENCE_EDGE_FRAMES

wr_powers wr_new_powers(wr_arena *arena) {
    wr_powers powers = {0};
    powers.values = wr_floats(arena, wr_model.spotting.kept_powers);
    return powers;
}

/* Takes each whole block of `fresh`, which are the stream's next samples. */
void wr_note_powers(wr_powers *powers, const wr_signal *fresh) {
    int hop = wr_model.spotting.hop;
    int spare = WR_MAX(powers->count + fresh->count / hop - wr_model.spotting.kept_powers, 0);
    powers->count -= spare, powers->origin += spare;
    memmove(powers->values, powers->values + spare, powers->count * sizeof(float));
    for (int start = 0; start + hop <= fresh->count; start += hop) {
        wr_signal block = wr_slice(fresh, start, start + hop);
        powers->blocks[powers->block_count++ % BLOCKS] = wr_variance(&block);
        float total = 0;
        for (int n = 0; n < BLOCKS; n++) total += powers->blocks[n];
        if (powers->block_count >= BLOCKS) powers->values[powers->count++] = total / BLOCKS;
    }
}

/* The least from `first` up to `stop`. */
static float least(const float *powers, int first, int stop) {
    float found = INFINITY;
    for (int n = WR_MAX(first, 0); n < stop; n++) found = WR_MIN(found, powers[n]);
    return found;
}

/* The greatest, or `floor` if there is none. */
static float greatest(const float *powers, int first, int stop, float floor) {
    for (int n = WR_MAX(first, 0); n < stop; n++) floor = WR_MAX(floor, powers[n]);
    return floor;
}

/* Those before the frame `end` fall to the floor. */
void wr_forget_powers(wr_powers *powers, wr_time end) {
    int stop = WR_MIN((int)(end - powers->origin), powers->count);
    int first = WR_MAX(stop - PROMINENCE_HISTORY_FRAMES, 0);
    float floor = least(powers->values, first, stop);
    for (int n = first; n < stop; n++) powers->values[n] = floor;
}

/* The highest level that is reached at two moments far enough apart. */
static float talk_level(const float *powers, int count, float floor) {
    float earlier = floor, level = floor;
    for (int n = PROMINENCE_TALK_FRAMES; n < count; n++) {
        earlier = WR_MAX(earlier, powers[n - PROMINENCE_TALK_FRAMES]);
        level = WR_MAX(level, PROMINENCE_TALK_RATIO * WR_MIN(earlier, powers[n]));
    }
    return level;
}

/* Both of these know the first `known` of the powers. */
int wr_is_quiet(const float *powers, int known, int frame) {
    float floor = least(powers, frame - PROMINENCE_HISTORY_FRAMES, known);
    float peak = greatest(powers, frame - PROMINENCE_BEFORE_FRAMES, known, 0);
    return powers[frame] <= fmaxf(PROMINENCE_STEADY_RATIO * floor, PROMINENCE_FAINT_RATIO * peak);
}

/* Returns whether the candidate is more than steady noise. If it stands alone it is made faint. */
int wr_measure_rivalry(float *powers, int known, int start, int end, float *rivalry) {
    int first = WR_MAX(start - PROMINENCE_HISTORY_FRAMES, 0), edge = WR_MAX(start - EDGE, 0);
    float floor = least(powers, first, known), peak = greatest(powers, start, end, floor);
    if (peak <= PROMINENCE_STEADY_RATIO * floor) return 0;

    rivalry[0] = greatest(powers, start - PROMINENCE_BEFORE_FRAMES, edge, floor);
    rivalry[1] = greatest(powers, end + EDGE, known, floor);
    rivalry[2] = talk_level(powers + first, edge - first, floor);
    for (int side = 0; side < WR_RIVALRIES; side++) {
        float ratio = fmaxf((rivalry[side] - floor) / (peak - floor), PROMINENCE_FAINT_RATIO);
        rivalry[side] =
            logf(fminf(ratio, 1) / PROMINENCE_FAINT_RATIO) / -logf(PROMINENCE_FAINT_RATIO);
    }

    if (fmaxf(rivalry[0], rivalry[1]) < PROMINENCE_STANDS_OUT)
        for (int frame = edge; frame < end; frame++)
            powers[frame] = floor + PROMINENCE_FAINT_RATIO * (powers[frame] - floor);
    return 1;
}
