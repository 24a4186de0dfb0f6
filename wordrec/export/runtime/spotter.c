/* Keyword spotting: proposing the stretches of a stream that the whole model should verify. */
#include "stages.h"

#define BLOCK PROMINENCE_BLOCK_SAMPLES
#define OVERLAP SPOTTER_OVERLAP_SAMPLES

static const wr_front_end *front_end(void) {
    return &wr_model.streams[wr_model.spotting.stream].front_end;
}

wr_spotter wr_new_spotter(int anywhere, wr_arena *arena) {
    wr_spotter spotter = {0};
    spotter.anywhere = anywhere || WORDREC_WORD_COUNT == 1;
    spotter.step = BLOCK * (spotter.anywhere ? SPOTTER_ANYWHERE_STEP_BLOCKS : SPOTTER_STEP_BLOCKS);
    spotter.powers = wr_floats(arena, wr_model.spotting.history_blocks);
    spotter.last = (wr_span){WR_LONG_AGO, WR_LONG_AGO};
    spotter.last_score = -INFINITY;
    spotter.past = (wr_prominence){WR_LONG_AGO, WR_LONG_AGO};
    spotter.cache = wr_new_cache(front_end(), wr_model.spotting.window, arena);
    return spotter;
}

/* Keeps the power of each whole block in the window's last `fresh` samples. */
static void note_powers(wr_spotter *spotter, const wr_signal *window, int fresh) {
    int spare = WR_MAX(spotter->power_count + fresh / BLOCK - wr_model.spotting.history_blocks, 0);
    spotter->power_count -= spare;
    for (int n = 0; n < spotter->power_count; n++) spotter->powers[n] = spotter->powers[n + spare];
    for (int start = window->count - fresh; start + BLOCK <= window->count; start += BLOCK) {
        wr_signal block = wr_slice(window, start, start + BLOCK);
        spotter->powers[spotter->power_count++] = wr_variance(&block);
    }
}

/* There is no use in searching steady noise, or for a command that no pause follows, that is too
 * old to propose, or that has been proposed. */
static int may_hold_word(const wr_spotter *spotter, const wr_envelope *envelope, wr_time begin,
                         wr_time now) {
    int wait = wr_model.spotting.wait;
    if (!spotter->anywhere) {
        begin = WR_MAX(begin, now - wait - SPOTTER_OPEN_SAMPLES - SPOTTER_LEAD_SAMPLES);
        begin = WR_MAX(begin, spotter->last.end + OVERLAP);
    }
    float peak = wr_peak(envelope, begin, now),
          latest = wr_peak(envelope, now - wait / 2, now - wait / 4);
    return !wr_is_steady(envelope, peak) &&
           (spotter->anywhere || peak > PROMINENCE_PROMINENCE * latest);
}

/* Of the path that ends at `step`, where step 0 begins at `origin`. */
static wr_span span_of(const wr_paths *paths, int step, wr_time origin) {
    int hop = wr_model.spotting.hop;
    return (wr_span){origin + hop * paths->ending[step].first, origin + hop * (step + 1)};
}

/* The step of the best path that ends between those times. It is -1 if a better one overlaps it. */
static int best_new(const wr_spotter *spotter, const wr_paths *paths, wr_time origin, wr_span due) {
    int best = -1;
    float score = -INFINITY;
    due.start = WR_MAX(due.start, spotter->last.end + OVERLAP);
    for (int step = 0; step < paths->steps; step++) {
        wr_span own = span_of(paths, step, origin);
        float own_score = paths->ending[step].score;
        int is_new = own.start > spotter->last.end - OVERLAP || own_score > spotter->last_score;
        if (is_new && own.end > due.start && own.end <= due.end && own_score > score)
            best = step, score = own_score;
    }
    if (best < 0) return -1;
    wr_span found = span_of(paths, best, origin);
    for (int step = 0; step < paths->steps; step++) {
        wr_span own = span_of(paths, step, origin);
        int overlaps = own.start < found.end - OVERLAP && own.end > found.start + OVERLAP;
        if (overlaps && paths->ending[step].score > score) return -1;
    }
    return best;
}

/* The first pass over the window. Returns whether a path that ends in `due` is to be considered. */
static int search(wr_spotter *spotter, const wr_signal *window, const wr_envelope *envelope,
                  wr_time begin, wr_span due, wr_arena arena, wr_path *path, wr_span *word) {
    spotter->cache.begin = begin;
    wr_features features = wr_extract(front_end(), window, &spotter->cache, &arena);
    if (!features.count) return 0;
    int earlier = wr_block_at(envelope, begin), blocks = envelope->count - earlier;
    int first = blocks * features.start / window->count;
    int stop = WR_MIN(blocks * features.end / window->count, blocks);
    wr_paths paths = wr_keyword_paths(&features, envelope->above + earlier + first, stop - first,
                                      envelope->floor, &arena);
    /* Extractors lose as much at one end as at the other. */
    wr_time origin = begin + features.start + (features.end - features.start) / 2 -
                     paths.steps * wr_model.spotting.hop / 2;
    int step = best_new(spotter, &paths, origin, due);
    if (step < 0) return 0;
    *path = paths.ending[step], *word = span_of(&paths, step, origin);
    return 1;
}

/* Limits `span` to the window, and cuts it out. */
static wr_signal cut(const wr_signal *window, wr_time begin, wr_span *span) {
    span->start = WR_MIN(WR_MAX(span->start, begin), begin + window->count);
    span->end = WR_MIN(WR_MAX(span->end, begin), begin + window->count);
    return wr_slice(window, (int)(span->start - begin), (int)(span->end - begin));
}

/* To be called after each step of the stream, and at its end. `window` holds the samples just
 * before `now`. Returns whether there is a proposal, which then views the same samples. */
int wr_spot(wr_spotter *spotter, const wr_signal *window, wr_time now, int is_final, wr_arena arena,
            wr_sound *sound) {
    const wr_spotting *options = &wr_model.spotting;
    wr_prominence *past = &spotter->past;
    if (now < spotter->step) return 0;
    note_powers(spotter, window, is_final ? (int)(now % spotter->step) : spotter->step);
    wr_envelope envelope = wr_envelope_of(spotter->powers, spotter->power_count, now, &arena);
    wr_time begin = now - window->count;
    wr_span word,
        due = {now - options->wait - SPOTTER_OPEN_SAMPLES, is_final ? now : now - options->wait};
    wr_path path;
    if (!is_final && !may_hold_word(spotter, &envelope, begin, now)) return 0;
    spotter->cache.is_final = is_final;
    if (!search(spotter, window, &envelope, begin, due, arena, &path, &word)) return 0;

    int is_likely = spotter->anywhere && path.score > options->least_scores[path.word];
    int is_isolated = wr_is_isolated(past, &envelope, word);
    if (!is_likely && !is_isolated) {
        /* A poor path covers part of a sound, or none. The second pass may yet know that sound. */
        is_isolated =
            wr_loudest_sound(&envelope, WR_MAX(begin, spotter->last.end), due.end, &word) &&
            wr_is_isolated(past, &envelope, word);
        if (!is_isolated) return 0;
    }
    spotter->last = word, spotter->last_score = path.score;
    int is_command = is_isolated && !wr_follows_sentence(past, &envelope, word);
    wr_time shortfall =
        spotter->anywhere * options->least_length_anywhere - (word.end - word.start);
    wr_span whole = wr_with_margins(past, &envelope, word, is_isolated,
                                    SPOTTER_MARGIN_PER_SHORTFALL * shortfall);
    if (is_isolated) past->isolated_end = word.end;
    if (is_command) past->command_end = word.end;
    if (!is_command && !is_likely) return 0;

    sound->samples = cut(window, begin, &whole);
    sound->word = cut(window, begin, &word);
    sound->span = word, sound->stands_out = is_isolated;
    return (options->words.network && path.score > 0) || wr_has_voice(&sound->word, arena);
}
