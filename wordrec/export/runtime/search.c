/* The search for candidates: each word's HMM against a filler, free to start at any frame. */
#include "stages.h"

#define PLACES (wr_model.spotting.offsets[WORDREC_WORD_COUNT])

wr_search wr_new_search(wr_arena *arena) {
    wr_search search = {NULL, NULL, {-INFINITY, 0, 0, 0}, {-INFINITY, 0, 0, 0}};
    search.totals = wr_floats(arena, PLACES);
    search.ages = wr_take(arena, PLACES, sizeof *search.ages);
    for (int at = 0; at < PLACES; at++) search.totals[at] = -INFINITY, search.ages[at] = 0;
    return search;
}

/* Moves a word's paths on by a frame, and keeps its whole path if that is the best one that is new.
 * One that overlaps the last candidate must beat it. */
static void advance_word(wr_search *search, int word, const float *ratios, float most) {
    const wr_spotting *options = &wr_model.spotting;
    int longest = options->longest_frames, arriving_age = 0, stop = options->offsets[word + 1];
    float arriving = 0;
    for (int at = options->offsets[word]; at < stop; at++) {
        int age = search->ages[at];
        float staying = age < longest ? search->totals[at] : -INFINITY;
        float gain = WR_MIN(ratios[options->states[at]] + SEARCH_REWARD, most);
        search->ages[at] = WR_MIN((arriving > staying ? arriving_age : age) + 1, longest);
        search->totals[at] = WR_MAX(arriving, staying) + gain;
        arriving = staying, arriving_age = age;
    }
    wr_path whole = {search->totals[stop - 1], word, search->ages[stop - 1], 0};
    int is_new = whole.length <= search->last.wait + SEARCH_OVERLAP_FRAMES ||
                 whole.score > search->last.score;
    if (is_new && whole.score > search->best.score) search->best = whole;
}

/* Not while a better path over the same sound is under way, as in the pause of a phrase. */
static int is_settled(const wr_search *search) {
    const wr_spotting *options = &wr_model.spotting;
    wr_path best = search->best;
    if (best.wait < options->wait_frames) return 0;
    if (best.length + best.wait >= options->longest_frames + options->wait_frames) return 1;
    for (int at = 0; at < PLACES; at++)
        if (search->totals[at] > best.score && search->ages[at] > best.wait + SEARCH_OVERLAP_FRAMES)
            return 0;
    return 1;
}

/* Takes a frame's `ratios` of each state to the filler. Returns whether it settles a candidate. */
int wr_advance(wr_search *search, const float *ratios, wr_powers *powers, wr_time frame,
               int is_last, wr_candidate *found) {
    int at = (int)(frame - powers->origin);
    int known = WR_MIN(at + 1 + SEARCH_LAG_FRAMES, powers->count);
    float most = wr_is_quiet(powers->values, known, at) ? SEARCH_QUIET_REWARD : INFINITY;
    search->best.wait++, search->last.wait++;
    for (int word = 0; word < WORDREC_WORD_COUNT; word++) advance_word(search, word, ratios, most);
    if (search->best.score == -INFINITY || !(is_last || is_settled(search))) return 0;

    wr_path path = search->last = search->best;
    search->best.score = -INFINITY;
    int end = at + 1 - path.wait, start = end - path.length;
    *found =
        (wr_candidate){path.word, path.score, powers->origin + start, powers->origin + end, {0}};
    known = WR_MIN(known, end + wr_model.spotting.wait_frames + SEARCH_LAG_FRAMES);
    return wr_measure_rivalry(powers->values, known, start, end, found->rivalry);
}
