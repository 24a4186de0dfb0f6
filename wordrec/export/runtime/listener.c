/* Recognising words in a stream, as they are spoken. */
#include "stages.h"

struct wordrec_listener {
    wordrec_options options;
    int16_t *ring; /* The last window of samples. The next goes in at `place`. */
    int place, until_step;
    wr_time now;
    /* A new sound begins no sooner than an earlier one's end, less what the two may overlap. */
    wr_time accepted_until, reported_until;
    wr_time woke_at; /* The sample at which the last wake word ended, until a command follows. */
    wr_spotter spotter;
    wr_arena after_ring, spare;
    wordrec_result result;
};

static void restart(wordrec_listener *listener, int wake) {
    listener->spare = listener->after_ring;
    wr_start_spotter(&listener->spotter, listener->options.anywhere, wake, &listener->spare);
    listener->now = listener->place = 0;
    listener->until_step = WR_STEP_SAMPLES;
    listener->accepted_until = listener->reported_until = listener->woke_at = WR_LONG_AGO;
}

wordrec_listener *wordrec_listen(void *memory, size_t bytes, wordrec_options options) {
    if (!memory || bytes < WORDREC_LISTENER_BYTES) return NULL;
    wr_arena arena = {memory};
    wordrec_listener *listener = wr_take(&arena, 1, sizeof *listener);
    listener->options = options;
    listener->ring = wr_take(&arena, wr_model.spotting.window, sizeof *listener->ring);
    listener->after_ring = arena;
    restart(listener, -1);
    return listener;
}

int wordrec_set_wake(wordrec_listener *listener, const char *word) {
    int wake = word ? WORDREC_WORD_COUNT - 1 : -1;
    while (wake >= 0 && strcmp(wordrec_words[wake], word)) wake--;
    if (word && (wake < 0 || WORDREC_WORD_COUNT == 1)) return 0;
    listener->spotter.wake = wake;
    listener->woke_at = WR_LONG_AGO;
    return 1;
}

static int follows_wake(const wordrec_listener *listener, wr_time start) {
    return listener->spotter.wake < 0 || start <= listener->woke_at + SEARCH_AWAKE_SAMPLES;
}

int wordrec_is_awake(const wordrec_listener *listener) {
    return follows_wake(listener, listener->now);
}

/* A sound that is found twice is accepted once at most, and rejected once. */
static void report(wordrec_listener *listener, const wr_candidate *candidate,
                   const wr_signal *window) {
    wordrec_result *result = &listener->result;
    if (candidate->start < listener->accepted_until) return;
    wr_signal word =
        wr_verify(&listener->spotter, candidate, window, listener->now, listener->spare, result);
    int is_wake = result->word == listener->spotter.wake;
    if (!is_wake && !follows_wake(listener, result->start)) return;
    result->is_accepted = result->confidence >= listener->options.threshold;
    wr_time until = candidate->end - SEARCH_OVERLAP_FRAMES;
    int stands_out = wr_largest(candidate->rivalry, WR_RIVALRIES) < PROMINENCE_STANDS_OUT;
    if (result->is_accepted) listener->accepted_until = until;
    else if (stands_out && candidate->start >= listener->reported_until &&
             wr_has_voice(&word, listener->spare))
        listener->reported_until = until;
    else return;

    if (result->is_accepted) listener->woke_at = is_wake ? result->end : WR_LONG_AGO;
    if (result->is_accepted && is_wake) wr_forget_until(&listener->spotter, result->end);
    else listener->options.on_result(result, listener->options.context);
}

static void spot(wordrec_listener *listener, int is_final) {
    wr_signal window = wr_signal_of(listener->ring, NULL, wr_model.spotting.window);
    if (listener->now < window.count) window.count = listener->place;
    else window.first = listener->place;
    int count = wr_spot(&listener->spotter, &window, listener->now, is_final, listener->spare);
    for (int n = 0; n < count; n++) report(listener, &listener->spotter.candidates[n], &window);
}

void wordrec_feed(wordrec_listener *listener, const int16_t *samples, size_t count) {
    while (count) {
        int room = WR_MIN(listener->until_step, wr_model.spotting.window - listener->place);
        int taken = (int)WR_MIN(count, (size_t)room);
        memcpy(listener->ring + listener->place, samples, taken * sizeof *samples);
        samples += taken, count -= taken, listener->now += taken;
        listener->place = (listener->place + taken) % wr_model.spotting.window;
        if ((listener->until_step -= taken) == 0) {
            listener->until_step = WR_STEP_SAMPLES;
            spot(listener, 0);
        }
    }
}

void wordrec_finish(wordrec_listener *listener) {
    spot(listener, 1);
    restart(listener, listener->spotter.wake);
}
