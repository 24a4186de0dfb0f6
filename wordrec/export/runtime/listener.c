/* Recognising words in a stream, as they are spoken. */
#include "stages.h"

struct wordrec_listener {
    wordrec_options options;
    int16_t *ring; /* The last window of samples. The next goes in at `place`. */
    int place, until_step;
    wr_time now;
    /* A sound is new if it begins after these: an earlier one's end, less what two may overlap. */
    wr_time accepted_until, reported_until;
    wr_spotter spotter;
    wr_arena after_ring, spare;
    wordrec_result result;
};

static void restart(wordrec_listener *listener) {
    listener->spare = listener->after_ring;
    listener->spotter = wr_new_spotter(listener->options.anywhere, &listener->spare);
    listener->now = listener->place = 0;
    listener->until_step = listener->spotter.step;
    listener->accepted_until = listener->reported_until = WR_LONG_AGO;
}

wordrec_listener *wordrec_listen(void *memory, size_t bytes, wordrec_options options) {
    if (!memory || bytes < WORDREC_LISTENER_BYTES) return NULL;
    wr_arena arena = {memory};
    wordrec_listener *listener = wr_take(&arena, 1, sizeof *listener);
    listener->options = options;
    listener->ring = wr_take(&arena, wr_model.spotting.window, sizeof *listener->ring);
    listener->after_ring = arena;
    restart(listener);
    return listener;
}

/* A sound that is proposed twice is accepted once at most, and rejected once. */
static void verify(wordrec_listener *listener, wr_sound *sound) {
    wordrec_result *result = &listener->result;
    /* A model that does not look for endpoints would take the margins for part of the word. */
    wr_signal *heard = wr_model.endpointer.is_enabled ? &sound->samples : &sound->word;
    if (sound->span.start <= listener->accepted_until || wr_remove_dc(heard) != WORDREC_OK) return;
    wr_decide(heard, 0, listener->spare, result);
    result->start = sound->span.start, result->end = sound->span.end;
    result->is_accepted = result->confidence >= listener->options.threshold;
    wr_time until = result->end - SPOTTER_OVERLAP_SAMPLES;
    if (result->is_accepted) listener->accepted_until = until;
    else if (sound->stands_out && result->start > listener->reported_until)
        listener->reported_until = until;
    else return;
    listener->options.on_result(result, listener->options.context);
}

static void spot(wordrec_listener *listener, int is_final) {
    wr_signal window = wr_signal_of(listener->ring, NULL, wr_model.spotting.window);
    if (listener->now < window.count) window.count = listener->place;
    else window.first = listener->place;
    wr_sound sound;
    if (wr_spot(&listener->spotter, &window, listener->now, is_final, listener->spare, &sound))
        verify(listener, &sound);
}

void wordrec_feed(wordrec_listener *listener, const int16_t *samples, size_t count) {
    while (count) {
        int room = WR_MIN(listener->until_step, wr_model.spotting.window - listener->place);
        int taken = (int)WR_MIN(count, (size_t)room);
        memcpy(listener->ring + listener->place, samples, taken * sizeof *samples);
        samples += taken, count -= taken, listener->now += taken;
        listener->place = (listener->place + taken) % wr_model.spotting.window;
        if ((listener->until_step -= taken) == 0) {
            listener->until_step = listener->spotter.step;
            spot(listener, 0);
        }
    }
}

void wordrec_finish(wordrec_listener *listener) {
    spot(listener, 1);
    restart(listener);
}
