/* An example, which prints what `wordrec recognize --json` and `wordrec listen --json` do. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif

#include "wordrec.h"

#define ALTERNATIVES 5
#define BLOCK_SAMPLES 160
#define USAGE                                                                           \
    "usage: main [--reject] [--threshold P] FILE.wav...   recognise one word in each\n" \
    "       main [--anywhere] [--threshold P] -           listen to 16-bit PCM at %d Hz\n"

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

static uint32_t little_endian(const unsigned char *bytes, int count) {
    uint32_t value = 0;
    while (count--) value = value << 8 | bytes[count];
    return value;
}

static double signed_fraction(const unsigned char *bytes, int count) {
    double half = (uint32_t)1 << (8 * count - 1), value = little_endian(bytes, count);
    return (value < half ? value : value - 2 * half) / half;
}

typedef struct {
    uint32_t rate_hz, count;
    int width, is_float;
} wav_format;

/* Reads up to the samples. This and the next two return what is wrong, or NULL. */
static const char *read_header(FILE *file, wav_format *wav) {
    unsigned char bytes[40];
    if (fread(bytes, 1, 12, file) < 12 || memcmp(bytes, "RIFF", 4) || memcmp(bytes + 8, "WAVE", 4))
        return "is not a WAV file";
    while (fread(bytes, 1, 8, file) == 8) {
        uint64_t size = little_endian(bytes + 4, 4), padding = size % 2;
        if (!memcmp(bytes, "data", 4) && wav->width) {
            wav->count = (uint32_t)size / wav->width;
            if (wav->count * (double)WORDREC_RATE_HZ / wav->rate_hz <= WORDREC_MOST_SAMPLES)
                return NULL;
            return "is too long for one word, or its header has no length";
        }
        if (!memcmp(bytes, "fmt ", 4) && size >= 16) {
            size_t used = fread(bytes, 1, size < sizeof bytes ? (size_t)size : sizeof bytes, file);
            if (used < 16) break;
            uint32_t coding = little_endian(bytes, 2), bits = little_endian(bytes + 14, 2);
            if (coding == 0xfffe && used == sizeof bytes) coding = little_endian(bytes + 24, 2);
            *wav = (wav_format){little_endian(bytes + 4, 4), 0, (int)bits / 8, coding == 3};
            int is_pcm = coding == 1 && (bits == 16 || bits == 24 || bits == 32);
            if (!is_pcm && !(wav->is_float && bits == 32))
                return "is not PCM of 16, 24 or 32 bits, or floats";
            if (little_endian(bytes + 2, 2) != 1) return "is not mono";
            if ((int)little_endian(bytes + 12, 2) != wav->width)
                return "has a header that contradicts itself";
            if (wav->rate_hz < 2000 || wav->rate_hz > 384000)
                return "has an impossible sample rate";
            size -= used;
        }
        for (size += padding; size && getc(file) != EOF;) size--;
    }
    return "has no format followed by samples";
}

static const char *read_samples(FILE *file, wav_format wav, float *samples) {
    for (uint32_t n = 0; n < wav.count; n++) {
        unsigned char bytes[4];
        if (fread(bytes, wav.width, 1, file) < 1) return "is cut short";
        uint32_t bits = little_endian(bytes, wav.width);
        if (wav.is_float) memcpy(&samples[n], &bits, sizeof bits);
        else samples[n] = (float)signed_fraction(bytes, wav.width);
    }
    return NULL;
}

static const char *recognize_wav(FILE *file, wordrec_result *result) {
    static const char *const faults[] = {
        NULL,
        "is too short for a word",
        "is too long for one word",
        "is digital silence",
        "holds samples that are not finite, or far beyond full scale",
        "needs more memory than there is"};
    wav_format wav = {0, 0, 0, 0};
    const char *fault = read_header(file, &wav);
    if (fault) return fault;
    double step = (double)wav.rate_hz / WORDREC_RATE_HZ;
    size_t count = (size_t)(wav.count / step + 0.5), bytes = WORDREC_CLIP_BYTES(count);
    float *samples = malloc((wav.count + count + 1) * sizeof *samples), *heard = samples;
    void *memory = malloc(bytes);
    fault = samples ? read_samples(file, wav, samples) : faults[WORDREC_NO_ROOM];
    if (!fault && step != 1)
        wordrec_resample(samples, wav.count, 0, step, heard += wav.count, count);
    if (!fault) fault = faults[wordrec_recognize_floats(heard, count, memory, bytes, result)];
    free(samples);
    free(memory);
    return fault;
}

/* Returns whether the file could not be used. */
static int recognize(const char *path, float threshold) {
    wordrec_result result = {0};
    FILE *file = fopen(path, "rb");
    const char *fault = file ? recognize_wav(file, &result) : strerror(errno);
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

static int listen_to(FILE *input, wordrec_options options) {
    static char memory[WORDREC_LISTENER_BYTES];
    wordrec_listener *listener = wordrec_listen(memory, sizeof memory, options);
    unsigned char bytes[BLOCK_SAMPLES][2];
    int16_t block[BLOCK_SAMPLES];
#ifdef _WIN32
    _setmode(_fileno(input), _O_BINARY);
#endif
    for (size_t count; (count = fread(bytes, 2, BLOCK_SAMPLES, input)) > 0;) {
        for (size_t n = 0; n < count; n++)
            block[n] = (int16_t)((bytes[n][1] ^ 128) * 256 + bytes[n][0] - 32768);
        wordrec_feed(listener, block, count);
    }
    wordrec_finish(listener);
    return ferror(input) != 0;
}

int main(int count, char **arguments) {
    wordrec_options options = {WORDREC_THRESHOLD, 0, on_result, NULL};
    int first = 1, rejects = 0, is_misused = 0, status = 0;
    for (; first < count && !strncmp(arguments[first], "--", 2); first++) {
        if (!strcmp(arguments[first], "--reject")) rejects = 1;
        else if (!strcmp(arguments[first], "--anywhere")) options.anywhere = 1;
        else if (!strcmp(arguments[first], "--threshold") && first + 1 < count) {
            char *end;
            options.threshold = strtof(arguments[++first], &end), rejects = 1;
            is_misused |= *end || end == arguments[first] ||
                          !(options.threshold >= 0 && options.threshold <= 1);
        } else is_misused = 1;
    }
    if (is_misused || first == count) {
        fprintf(stderr, USAGE, WORDREC_RATE_HZ);
        return 2;
    }
    if (first + 1 == count && !strcmp(arguments[first], "-")) return listen_to(stdin, options);
    for (; first < count; first++)
        status |= recognize(arguments[first], rejects ? options.threshold : 0);
    return status;
}
