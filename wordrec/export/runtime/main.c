/* An example, which prints what `wordrec recognize --json` and `wordrec listen --json` do. */
#define _CRT_SECURE_NO_WARNINGS /* Microsoft's compiler would have fopen_s in place of fopen. */
#include <errno.h>
#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif

#include "wav.h"
#include "wordrec.h"

#define ALTERNATIVES 5
#define BLOCK_SAMPLES 160
#define USAGE                                                                           \
    "usage: main [--reject] [--threshold P] FILE.wav...   recognise one word in each\n" \
    "       main [--anywhere] [--wake WORD] [--threshold P] -\n"                       \
    "                                                     listen to 16-bit PCM or WAV at %d Hz\n"

/* In the order of wordrec_status. */
static const char *const faults[] = {NULL,
                                     "is too short for a word",
                                     "is too long for one word",
                                     "is digital silence",
                                     "holds samples that are not finite, or far beyond full scale",
                                     "needs more memory than there is"};

static void print_string(const char *text) {
    putchar('"');
    for (; *text; text++) {
        unsigned char byte = (unsigned char)*text;
        if (byte == '"' || byte == '\\') printf("\\%c", byte);
        else if (byte < 0x20 || byte == 0x7f) printf("\\u%04x", byte);
        else putchar(byte);
    }
    putchar('"');
}

/* The rest of a line of JSON, after its opening brace and any path. */
static void print_result(const wordrec_result *result) {
    char is_listed[WORDREC_WORD_COUNT] = {0};
    printf("\"word\": ");
    if (result->is_accepted) print_string(wordrec_words[result->word]);
    else printf("null");
    printf(", \"confidence\": %.6g, \"alternatives\": [", result->confidence);
    for (int rank = 0; rank < ALTERNATIVES && rank < WORDREC_WORD_COUNT; rank++) {
        int best = 0;
        for (int word = 0; word < WORDREC_WORD_COUNT; word++)
            if (is_listed[best] ||
                (!is_listed[word] && result->scores[word] > result->scores[best]))
                best = word;
        is_listed[best] = 1;
        printf("%s{\"word\": ", rank ? ", " : "");
        print_string(wordrec_words[best]);
        printf(", \"score\": %.7g}", result->scores[best]);
    }
    double rate_hz = WORDREC_RATE_HZ;
    printf("], \"start_s\": %.15g, \"end_s\": %.15g}\n", result->start / rate_hz,
           result->end / rate_hz);
    fflush(stdout);
}

/* The samples of a file, in which the channels take turns. */
typedef struct {
    float *samples;
    size_t frames;
} recording;

/* The length in a header cannot be relied on, so the buffer grows as the samples come. */
static wordrec_status read_recording(wav_reader *wav, recording *audio) {
    double most_frames = (double)WORDREC_MOST_SAMPLES * wav->rate_hz / WORDREC_RATE_HZ;
    size_t count = 0, capacity = 0;
    double sample;
    while (wav_read_sample(wav, &sample)) {
        if (count >= most_frames * wav->channels) return WORDREC_TOO_LONG;
        if (!(fabs(sample) <= FLT_MAX)) return WORDREC_OUT_OF_RANGE;
        if (count == capacity) {
            capacity = 2 * capacity + wav->rate_hz;
            float *larger = realloc(audio->samples, capacity * sizeof *larger);
            if (!larger) return WORDREC_NO_ROOM;
            audio->samples = larger;
        }
        audio->samples[count++] = (float)sample;
    }
    audio->frames = count / wav->channels;
    return WORDREC_OK;
}

static wordrec_status recognize_channel(const wav_reader *wav, recording audio, int channel,
                                        wordrec_result *result) {
    double step = (double)wav->rate_hz / WORDREC_RATE_HZ;
    size_t count = (size_t)(audio.frames / step + 0.5);
    size_t bytes = WORDREC_CLIP_BYTES(count);
    float *mono = calloc(audio.frames + count + 1, sizeof *mono);
    if (!mono) return WORDREC_NO_ROOM;
    for (size_t n = 0; n < audio.frames; n++) mono[n] = audio.samples[n * wav->channels + channel];
    float *heard = mono;
    if (step != 1) {
        heard = mono + audio.frames;
        wordrec_resample(mono, audio.frames, 0, step, heard, count);
    }
    void *memory = malloc(bytes);
    wordrec_status status = wordrec_recognize_floats(heard, count, memory, bytes, result);
    free(memory);
    free(mono);
    return status;
}

/* Keeps the most confident channel. Their sum would be silent if they were in antiphase. */
static wordrec_status recognize_channels(const wav_reader *wav, recording audio,
                                         wordrec_result *result) {
    wordrec_status status = recognize_channel(wav, audio, 0, result);
    for (int channel = 1; channel < wav->channels; channel++) {
        wordrec_result other;
        if (recognize_channel(wav, audio, channel, &other) != WORDREC_OK) continue;
        if (status != WORDREC_OK || other.confidence > result->confidence) *result = other;
        status = WORDREC_OK;
    }
    return status;
}

/* Returns what is wrong, or NULL. */
static const char *recognize_wav(FILE *file, const char *path, wordrec_result *result) {
    wav_reader wav = wav_open(file, WORDREC_RATE_HZ);
    const char *fault = wav_read_header(&wav);
    if (fault) return fault;
    recording audio = {NULL, 0};
    wordrec_status status = read_recording(&wav, &audio);
    if (status == WORDREC_OK) status = recognize_channels(&wav, audio, result);
    free(audio.samples);
    if (ferror(file)) return "cannot be read to its end";
    if (status == WORDREC_OK && wav_is_cut_short(&wav))
        fprintf(stderr, "warning: %s: is shorter than its header says\n", path);
    return faults[status];
}

/* Returns whether the file could not be used. */
static int recognize(const char *path, float threshold) {
    wordrec_result result = {0};
    FILE *file = fopen(path, "rb");
    const char *fault = file ? recognize_wav(file, path, &result) : strerror(errno);
    if (file) fclose(file);
    printf("{\"path\": ");
    print_string(path);
    printf(", ");
    if (fault) {
        printf("\"error\": ");
        print_string(fault);
        printf("}\n");
        fprintf(stderr, "error: %s: %s\n", path, fault);
        return 1;
    }
    result.is_accepted = result.confidence >= threshold;
    print_result(&result);
    return 0;
}

/* Only words go to standard output, so that a program can act on every line. */
static void on_result(const wordrec_result *result, void *context) {
    (void)context;
    if (!result->is_accepted) return;
    putchar('{');
    print_result(result);
}

/* Returns what is wrong, or NULL. */
static const char *feed(wordrec_listener *listener, wav_reader *wav) {
    int16_t block[BLOCK_SAMPLES];
    size_t count = 0;
    double sample;
    while (wav_read_sample(wav, &sample)) {
        if (!isfinite(sample)) return faults[WORDREC_OUT_OF_RANGE];
        double scaled = 32768 * sample;
        if (scaled > INT16_MAX) scaled = INT16_MAX;
        if (scaled < INT16_MIN) scaled = INT16_MIN;
        block[count++] = (int16_t)lrint(scaled);
        if (count < BLOCK_SAMPLES) continue;
        wordrec_feed(listener, block, count);
        count = 0;
    }
    wordrec_feed(listener, block, count);
    wordrec_finish(listener);
    return ferror(wav->file) ? "cannot be read to its end" : NULL;
}

static int refuse_stream(const char *fault) {
    fprintf(stderr, "error: standard input: %s\n", fault);
    return 1;
}

/* Returns the exit status. */
static int listen_to(FILE *input, wordrec_options options, const char *wake) {
#ifdef _WIN32
    _setmode(_fileno(input), _O_BINARY);
#endif
    wav_reader wav = wav_open(input, WORDREC_RATE_HZ);
    const char *fault = wav_has_header(&wav) ? wav_read_header(&wav) : NULL;
    if (fault) return refuse_stream(fault);
    if (wav.channels != 1 || wav.rate_hz != WORDREC_RATE_HZ) {
        char mismatch[100];
        snprintf(mismatch, sizeof mismatch, "has %d %s at %ld Hz, and must be mono at %ld Hz",
                 wav.channels, wav.channels == 1 ? "channel" : "channels", (long)wav.rate_hz,
                 (long)WORDREC_RATE_HZ);
        return refuse_stream(mismatch);
    }
    /* On the heap, since some microcontrollers allow far less static data than they have RAM. */
    void *memory = malloc(WORDREC_LISTENER_BYTES);
    wordrec_listener *listener = wordrec_listen(memory, WORDREC_LISTENER_BYTES, options);
    if (listener && !wordrec_set_wake(listener, wake)) {
        fprintf(stderr, "error: --wake: the model needs the word '%s', and another\n", wake);
        free(memory);
        return 2;
    }
    fault = listener ? feed(listener, &wav) : faults[WORDREC_NO_ROOM];
    free(memory);
    return fault ? refuse_stream(fault) : 0;
}

int main(int count, char **arguments) {
    wordrec_options options = {WORDREC_THRESHOLD, 0, on_result, NULL};
    const char *wake = NULL;
    int first = 1, rejects = 0, is_misused = 0, status = 0;
    for (; first < count && !strncmp(arguments[first], "--", 2); first++) {
        if (!strcmp(arguments[first], "--reject")) rejects = 1;
        else if (!strcmp(arguments[first], "--anywhere")) options.anywhere = 1;
        else if (!strcmp(arguments[first], "--wake") && first + 1 < count)
            wake = arguments[++first];
        else if (!strcmp(arguments[first], "--threshold") && first + 1 < count) {
            char *end;
            options.threshold = strtof(arguments[++first], &end);
            rejects = 1;
            is_misused |= *end || end == arguments[first] ||
                          !(options.threshold >= 0 && options.threshold <= 1);
        } else is_misused = 1;
    }
    int listens = first + 1 == count && !strcmp(arguments[first], "-");
    if (is_misused || first == count || (wake && !listens)) {
        fprintf(stderr, USAGE, WORDREC_RATE_HZ);
        return 2;
    }
    if (listens) return listen_to(stdin, options, wake);
    for (; first < count; first++)
        status |= recognize(arguments[first], rejects ? options.threshold : 0);
    return status;
}
