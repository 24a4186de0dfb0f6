/* A wordrec model in C99: recognise a clip, or listen to a stream.
 *
 * Audio is mono, at WORDREC_RATE_HZ. Nothing is allocated and there is no global state: each call
 * works in the memory that you give it, at any alignment, so threads need only their own memory.
 * model.h has the sizes, the rate and the threshold. Link with libm. */
#ifndef WORDREC_H
#define WORDREC_H

#include <stddef.h>
#include <stdint.h>

#include "model.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The vocabulary, in UTF-8. */
extern const char *const wordrec_words[WORDREC_WORD_COUNT];

typedef struct {
    int word;           /* The best word's place in wordrec_words. */
    float confidence;   /* The probability that it is the word that was said. */
    int is_accepted;    /* Whether the confidence reaches the threshold. */
    int64_t start, end; /* Where the word lies, in samples from the start of the clip or stream. */
    float scores[WORDREC_WORD_COUNT]; /* Higher is better. Only differences mean anything. */
} wordrec_result;

typedef enum {
    WORDREC_OK,
    WORDREC_TOO_SHORT,    /* The clip has fewer than WORDREC_LEAST_SAMPLES. */
    WORDREC_TOO_LONG,     /* It has more than WORDREC_MOST_SAMPLES. Listen to it instead. */
    WORDREC_SILENT,       /* All its samples are equal, as from a muted microphone. */
    WORDREC_OUT_OF_RANGE, /* A float is not finite, or is far beyond full scale. */
    WORDREC_NO_ROOM       /* The memory is smaller than WORDREC_CLIP_BYTES(count). */
} wordrec_status;

/* Recognises the one word in a clip. `memory` has `bytes`, at least WORDREC_CLIP_BYTES(count). */
wordrec_status wordrec_recognize(const int16_t *samples, size_t count, void *memory, size_t bytes,
                                 wordrec_result *result);

/* The same for floats, whose full scale is 1. */
wordrec_status wordrec_recognize_floats(const float *samples, size_t count, void *memory,
                                        size_t bytes, wordrec_result *result);

/* Listening finds the words in a stream of any length, while others talk too:
 *
 *     void *memory = malloc(WORDREC_LISTENER_BYTES);
 *     wordrec_options options = {WORDREC_THRESHOLD, 0, on_word, NULL};
 *     wordrec_listener *listener = wordrec_listen(memory, WORDREC_LISTENER_BYTES, options);
 *     while (listener && next_block(block)) wordrec_feed(listener, block, BLOCK_SAMPLES);
 *     free(memory);
 */
typedef struct wordrec_listener wordrec_listener;

typedef struct {
    float threshold; /* WORDREC_THRESHOLD is the model's own. */
    int anywhere;    /* Also find commands within other speech, as a wake word always is. */
    /* Called about 0.3 s after each word, and after speech that stands out but is not accepted.
     * It must not feed or finish the same listener. */
    void (*on_result)(const wordrec_result *result, void *context);
    void *context;
} wordrec_options;

/* Starts a listener in `memory`. Returns NULL if that is NULL, or if `bytes` is under
 * WORDREC_LISTENER_BYTES. */
wordrec_listener *wordrec_listen(void *memory, size_t bytes, wordrec_options options);

/* Makes one of wordrec_words the wake word, or with NULL, none. That word is not reported, and any
 * other is only if it is the first to follow it, at once or within 4 s. Returns 0, and changes
 * nothing, if the model lacks the word or has no other. */
int wordrec_set_wake(wordrec_listener *listener, const char *word);

/* Whether a command that began now would be reported, as for a light or a chime. */
int wordrec_is_awake(const wordrec_listener *listener);

/* Gives it the next samples. The results do not depend on how the stream is cut into calls.
 * A call that verifies a word takes far longer than the others, so buffer the audio meanwhile. */
void wordrec_feed(wordrec_listener *listener, const int16_t *samples, size_t count);

/* Ends the stream, and reports any word that was under way. The next feed starts a new stream. */
void wordrec_finish(wordrec_listener *listener);

/* For audio at another rate. output[n] is the input at `position + n * step`, counted in input
 * samples, where step is the input's rate over the output's. It reads up to
 * WORDREC_RESAMPLING_REACH * max(step, 1) samples to each side, and zeros beyond the ends. */
void wordrec_resample(const float *input, size_t input_count, double position, double step,
                      float *output, size_t output_count);

#ifdef __cplusplus
}
#endif
#endif
