/* Recognising the word in a clip. */
#include "stages.h"

/* Keeps the more confident of the result so far and the word in some of the clip's samples. */
static void try_crop(const wr_signal *clip, int start, int end, float factor, int whole_word,
                     wr_arena arena, wordrec_result *result) {
    wordrec_result *heard = wr_take(&arena, 1, sizeof *heard);
    wr_signal crop = wr_slice(clip, start, end);
    wr_decide(&crop, arena, heard);
    if (heard->word != whole_word) heard->confidence *= factor;
    heard->start += start;
    heard->end += start;
    if (heard->confidence > WR_MAX(result->confidence, PHRASES_LEAST_CROP_CONFIDENCE))
        *result = *heard;
}

/* The sound at either end of a phrase may be a cough, and not a word. */
static void try_crops(const wr_signal *clip, wr_arena arena, wordrec_result *result) {
    wr_pauses pauses = wr_find_endpoints(clip, arena).pauses;
    float factor = PHRASES_PART_LEFT_OUT_FACTOR;
    int word = result->word;
    if (!pauses.first) return;
    try_crop(clip, pauses.first, clip->count, factor, word, arena, result);
    try_crop(clip, 0, pauses.last, factor, word, arena, result);
    if (pauses.first < pauses.last)
        try_crop(clip, pauses.first, pauses.last, factor * factor, word, arena, result);
}

/* Keeps the most confident of the result so far and the words that are spotted in the clip.
 * Unless that is too long for one word, they may lie anywhere, and must be the same word. */
static void spot_within(const wr_signal *clip, int is_too_long, wr_arena arena,
                        wordrec_result *result) {
    wordrec_result *heard = wr_take(&arena, 1, sizeof *heard);
    wr_spotter *spotter = wr_take(&arena, 1, sizeof *spotter);
    wr_start_spotter(spotter, !is_too_long, -1, &arena);
    for (int due = WR_STEP_SAMPLES, is_final = 0; !is_final; due += WR_STEP_SAMPLES) {
        is_final = due > clip->count;
        int now = WR_MIN(due, clip->count);
        wr_signal window = wr_slice(clip, WR_MAX(now - wr_model.spotting.window, 0), now);
        int count = wr_spot(spotter, &window, now, is_final, arena);
        for (int n = 0; n < count; n++) {
            wr_verify(spotter, &spotter->candidates[n], &window, now, arena, heard);
            int may_replace = is_too_long || heard->word == result->word;
            if (may_replace && heard->confidence > result->confidence) *result = *heard;
        }
    }
}

static wordrec_status recognize(const int16_t *pcm, const float *floats, size_t count, void *memory,
                                size_t bytes, wordrec_result *result) {
    if (count > WORDREC_MOST_SAMPLES) return WORDREC_TOO_LONG;
    if (!memory || bytes < WORDREC_CLIP_BYTES(count)) return WORDREC_NO_ROOM;
    for (size_t n = 0; floats && n < count; n++)
        if (!(fabsf(floats[n]) <= RECORDING_MAX_OVERSHOOT)) return WORDREC_OUT_OF_RANGE;
    wr_arena arena = {memory};
    wr_signal clip = wr_signal_of(pcm, floats, (int)count);
    wordrec_status status = wr_remove_dc(&clip);
    if (status != WORDREC_OK) return status;
    wr_decide(&clip, arena, result);
    int pause = (int)(wr_model.endpointer.max_pause_frames * wr_model.endpointer.framing.hop);
    /* Endpoints that lie too far apart for any word have taken in other speech. */
    int is_too_long = wr_model.endpointer.is_enabled &&
                      result->end - result->start > WORDREC_LONGEST_WORD_SAMPLES + pause;
    if (WR_LISTENS_TO_CLIPS) result->confidence = 0;
    else if (pause) try_crops(&clip, arena, result);
    if (is_too_long || WR_LISTENS_TO_CLIPS) spot_within(&clip, is_too_long, arena, result);
    result->is_accepted = result->confidence >= WORDREC_THRESHOLD;
    return WORDREC_OK;
}

wordrec_status wordrec_recognize(const int16_t *samples, size_t count, void *memory, size_t bytes,
                                 wordrec_result *result) {
    return recognize(samples, NULL, count, memory, bytes, result);
}

wordrec_status wordrec_recognize_floats(const float *samples, size_t count, void *memory,
                                        size_t bytes, wordrec_result *result) {
    return recognize(NULL, samples, count, memory, bytes, result);
}
