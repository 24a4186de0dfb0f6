/* The example, and with "--chunk N" a listener that is fed N samples at a time. Its memory is
 * misaligned, dirty, and ends where the sanitiser begins to watch. */
#define main example
#include "main.c"
#undef main

int main(int count, char **arguments) {
    if (count != 3 || strcmp(arguments[1], "--chunk")) return example(count, arguments);
    size_t chunk = strtoul(arguments[2], NULL, 10);
    int16_t *samples = malloc(chunk * sizeof *samples);
    char *memory = memset(malloc(WORDREC_LISTENER_BYTES + 1), 0xff, WORDREC_LISTENER_BYTES + 1);
    wordrec_options options = {WORDREC_THRESHOLD, 0, on_result, NULL};
    if (wordrec_listen(memory, WORDREC_LISTENER_BYTES - 1, options)) return 3;
    wordrec_listener *listener = wordrec_listen(memory + 1, WORDREC_LISTENER_BYTES, options);
    for (size_t got; (got = fread(samples, sizeof *samples, chunk, stdin)) > 0;)
        wordrec_feed(listener, samples, got);
    wordrec_finish(listener);
    free(samples);
    free(memory);
    return 0;
}
