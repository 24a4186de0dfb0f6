/* What wordrec.js calls. It passes only numbers, so that JavaScript need not know a layout. */
#include <stdlib.h>

#include "wordrec.h"

#define EXPORT(name) __attribute__((export_name(#name))) name

__attribute__((import_module("env"), import_name("report"))) void
report(int word, float confidence, int is_accepted, double start, double end, const float *scores);

/* Zig 0.13 builds its C library with a stack protector, and seeds the guard by a call to WASI,
 * which browsers lack. With these two defined, the library's own are not linked. */
uintptr_t __stack_chk_guard = 0xff0a0d00;
void __stack_chk_fail(void) { __builtin_trap(); }

static void on_result(const wordrec_result *result, void *context) {
    (void)context;
    report(result->word, result->confidence, result->is_accepted, result->start, result->end,
           result->scores);
}

int EXPORT(rate_hz)(void) { return WORDREC_RATE_HZ; }
int EXPORT(resampling_reach)(void) { return WORDREC_RESAMPLING_REACH; }
int EXPORT(longest_word_samples)(void) { return WORDREC_LONGEST_WORD_SAMPLES; }
float EXPORT(threshold)(void) { return WORDREC_THRESHOLD; }
int EXPORT(word_count)(void) { return WORDREC_WORD_COUNT; }
const char *EXPORT(word)(int number) { return wordrec_words[number]; }

/* One buffer of floats, into which JavaScript writes. */
static float *input;

/* Makes room for `count` samples, followed by `resampled_count`. */
float *EXPORT(reserve)(size_t count, size_t resampled_count) {
    free(input);
    return input = malloc((count + resampled_count + 1) * sizeof *input);
}

static const float *resampled(size_t count, double position, double step, size_t resampled_count) {
    if (step == 1) return input + (size_t)position;
    wordrec_resample(input, count, position, step, input + count, resampled_count);
    return input + count;
}

wordrec_status EXPORT(recognize)(size_t count, double step, size_t resampled_count) {
    if (resampled_count > WORDREC_MOST_SAMPLES) return WORDREC_TOO_LONG;
    size_t bytes = WORDREC_CLIP_BYTES(resampled_count);
    void *memory = malloc(bytes);
    wordrec_result result;
    const float *samples = resampled(count, 0, step, resampled_count);
    wordrec_status status =
        wordrec_recognize_floats(samples, resampled_count, memory, bytes, &result);
    free(memory);
    if (status == WORDREC_OK) on_result(&result, NULL);
    return status;
}

/* Each listener has an instance of this module to itself, so JavaScript has nothing to free. */
static wordrec_listener *listener;

/* `wake` is a word's number, or -1. Returns whether it can be the wake word. */
int EXPORT(start)(float threshold, int anywhere, int wake) {
    static char memory[WORDREC_LISTENER_BYTES];
    wordrec_options options = {threshold, anywhere, on_result, NULL};
    listener = wordrec_listen(memory, sizeof memory, options);
    return wordrec_set_wake(listener, wake < 0 ? NULL : wordrec_words[wake]);
}

int EXPORT(is_awake)(void) { return wordrec_is_awake(listener); }

void EXPORT(feed)(size_t count, double position, double step, size_t resampled_count) {
    const float *samples = resampled(count, position, step, resampled_count);
    for (size_t n = 0; n < resampled_count; n++) {
        float scaled = __builtin_rintf(32768 * samples[n]);
        int16_t sample = scaled > INT16_MAX ? INT16_MAX : scaled < INT16_MIN ? INT16_MIN : scaled;
        wordrec_feed(listener, &sample, 1);
    }
}

void EXPORT(finish)(void) { wordrec_finish(listener); }
