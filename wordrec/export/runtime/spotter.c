/* Keyword spotting in a stream: from samples to scored candidates. */
#include "stages.h"

#define HOP (wr_model.spotting.hop)
/* The constant lets other models be linked without the encoder's code. */
#define FOLLOWS_STREAM (WR_HAS_ENCODER && wr_model.spotting.follows_stream)

static const wr_front_end *front_end(void) {
    return &wr_model.streams[wr_model.spotting.stream].front_end;
}

void wr_start_spotter(wr_spotter *spotter, int anywhere, int wake, wr_arena *arena) {
    spotter->anywhere = anywhere, spotter->wake = wake;
    spotter->frame_count = 0, spotter->forgotten_frames = WR_LONG_AGO;
    spotter->powers = wr_new_powers(arena);
    spotter->search = wr_new_search(arena);
    if (FOLLOWS_STREAM)
        spotter->recent = wr_new_recent_frames(front_end(), wr_model.spotting.kept_frames, arena);
    else spotter->cache = wr_new_cache(front_end(), FIRST_PASS_WINDOW_FRAMES * HOP, arena);
}

/* Nothing up to a word that ends at this sample is a later sound's rival or margin. */
void wr_forget_until(wr_spotter *spotter, wr_time end) {
    spotter->forgotten_frames = end / HOP + PROMINENCE_EDGE_FRAMES;
    wr_forget_powers(&spotter->powers, spotter->forgotten_frames);
}

static int is_anywhere(const wr_spotter *spotter, int word) {
    return spotter->anywhere || word == spotter->wake || wr_model.spotting.is_anywhere[word];
}

static int is_worth_verifying(const wr_spotter *spotter, const wr_candidate *candidate) {
    int is_likely = is_anywhere(spotter, candidate->word) && candidate->score > SPOTTER_LEAST_SCORE;
    return is_likely || wr_largest(candidate->rivalry, WR_RIVALRIES) < PROMINENCE_BURIED;
}

/* Extractors lose as much at one end of their `heard` samples as at the other. */
static int row_of(wr_time frame, wr_time now, int heard, int rows) {
    int row_hop = wr_model.spotting.row_hop;
    wr_time first_row_at = now - (heard + rows * row_hop) / 2;
    int since = (int)(frame * HOP + PROMINENCE_POWER_BLOCKS * HOP / 2 - first_row_at);
    return WR_MIN(WR_MAX(since, 0) / row_hop, rows - 1);
}

/* To be called after each WR_STEP_SAMPLES of the stream, and at its end. `window` holds the samples
 * just before `now`. Returns how many candidates it has left in the spotter. */
int wr_spot(wr_spotter *spotter, const wr_signal *window, wr_time now, int is_last,
            wr_arena arena) {
    int fresh_count = is_last ? (int)(now % WR_STEP_SAMPLES) : WR_STEP_SAMPLES, found = 0;
    wr_signal fresh = wr_slice(window, window->count - fresh_count, window->count);
    wr_note_powers(&spotter->powers, &fresh);
    if (FOLLOWS_STREAM)
        wr_encode_stream(front_end(), &spotter->recent, window, now, is_last, arena);
    wr_time first = spotter->frame_count, stop = spotter->powers.origin + spotter->powers.count;
    if (FOLLOWS_STREAM) stop = WR_MIN(stop, spotter->recent.state.frames);
    else if (!is_last) stop -= SEARCH_LAG_FRAMES;
    if (stop <= first) return 0;
    spotter->frame_count = stop;

    int heard = WR_MIN(FIRST_PASS_WINDOW_FRAMES * HOP, window->count);
    wr_signal latest = wr_slice(window, window->count - heard, window->count);
    spotter->cache.begin = now - heard;
    wr_features features =
        FOLLOWS_STREAM ? wr_recent_features(front_end(), &spotter->recent, first, stop, &arena)
                       : wr_extract(front_end(), &latest, &spotter->cache, &arena);
    wr_emissions scores = wr_emissions_of(&wr_model.spotting.scorer, &features, &arena);
    for (wr_time frame = first; frame < stop; frame++) {
        int row = FOLLOWS_STREAM ? (int)(frame - first) : row_of(frame, now, heard, scores.steps);
        wr_candidate *next = &spotter->candidates[found];
        if (wr_advance(&spotter->search, wr_filler_ratios(&scores, row, arena), &spotter->powers,
                       frame, is_last && frame == stop - 1, next))
            found += is_worth_verifying(spotter, next);
    }
    return found;
}

/* A frame stands for the middle one of its blocks. */
static wr_time time_of(wr_time frame, wr_time now) {
    return WR_MIN((frame + PROMINENCE_POWER_BLOCKS / 2) * HOP, now);
}

/* As much of the candidate, and of a margin of frames on each side, as the window holds. */
static wr_signal cut(const wr_candidate *candidate, int margin, const wr_signal *window,
                     wr_time now) {
    wr_time begin = now - window->count;
    wr_time start = WR_MAX(time_of(candidate->start - margin, now), begin);
    wr_time end = WR_MAX(time_of(candidate->end + margin, now), begin);
    return wr_slice(window, (int)(start - begin), (int)(end - begin));
}

/* A brief path may be part of another word, so as much is heard as the word would fill. A model
 * that does not look for endpoints would take the margins for part of the word. */
static int clip_margin(const wr_candidate *candidate) {
    if (!wr_model.endpointer.is_enabled) return 0;
    if (wr_largest(candidate->rivalry, WR_RIVALRIES) == 0) return SPOTTER_WIDE_MARGIN_FRAMES;
    int length = (int)(candidate->end - candidate->start);
    int lacking = (int)(wr_model.spotting.usual_frames[candidate->word] - length);
    return WR_MIN(WR_MAX(lacking / 2, EVIDENCE_MARGIN_FRAMES), SPOTTER_WIDE_MARGIN_FRAMES);
}

/* Scores one of the candidates that the same window has given. Leaves `is_accepted` to the caller,
 * and returns the word's samples. */
wr_signal wr_verify(const wr_spotter *spotter, const wr_candidate *candidate,
                    const wr_signal *window, wr_time now, wr_arena arena, wordrec_result *result) {
    const wr_spotting *options = &wr_model.spotting;
    float log_odds;
    if (FOLLOWS_STREAM && options->decision) {
        log_odds = wr_log_odds_on_frames(&spotter->recent, candidate, arena, result);
    } else {
        wr_time room = WR_MAX(candidate->start - spotter->forgotten_frames, EVIDENCE_MARGIN_FRAMES);
        wr_signal clip = cut(candidate, (int)WR_MIN(clip_margin(candidate), room), window, now);
        clip.dc_end = clip.dc_start;
        clip.dc = wr_mean(&clip), clip.dc_start = 0, clip.dc_end = clip.count;
        wr_decide(&clip, arena, result);
        log_odds = logf(result->confidence / (1 - result->confidence));
    }
    for (int side = 0; side < WR_RIVALRIES && !is_anywhere(spotter, result->word); side++)
        log_odds -= options->rivalry_weights[side] * candidate->rivalry[side];
    result->confidence = 1 / (1 + expf(-log_odds));

    result->start = time_of(candidate->start, now), result->end = time_of(candidate->end, now);
    return cut(candidate, 0, window, now);
}
