/* An exported model on Arm's MPS2 AN386 board, with no operating system. Through semihosting it
 * listens to audio.raw, and writes 32-bit integers to heard.raw: four for each word, then its costs. */
#include <string.h>

#include "wordrec.h"

#define BLOCK_SAMPLES 160
#define UNTOUCHED 0xa5
#define FPU_ACCESS (*(volatile uint32_t *)0xe000ed88)
#define TIMER ((volatile uint32_t *)0x40000000)
enum { TIMER_CONTROL, TIMER_VALUE, TIMER_RELOAD };
enum { OPEN = 1, WRITE = 5, READ = 6, EXIT = 0x18 };
enum { READ_BINARY = 1, WRITE_BINARY = 5, EXIT_DONE = 0x20026, EXIT_FAULT = 0x20023 };

extern unsigned char data_source[], data_start[], data_end[], bss_end[], flash_end[];
extern unsigned char ram_start[], stack_top[];

static int host(int operation, const void *arguments) {
    register int r0 __asm__("r0") = operation;
    register const void *r1 __asm__("r1") = arguments;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

static int open_file(const char *name, int mode) {
    return host(OPEN, (int[]){(int)name, mode, (int)strlen(name)});
}

/* Returns how many bytes were read or written. */
static int transfer(int operation, int file, void *bytes, int count) {
    return count - host(operation, (int[]){file, (int)bytes, count});
}

static void on_result(const wordrec_result *result, void *file) {
    int32_t row[] = {result->word, result->confidence * 1e6f, result->start, result->end};
    if (result->is_accepted) transfer(WRITE, *(int *)file, row, sizeof row);
}

static __attribute__((noinline)) void run(void) {
    static char memory[WORDREC_LISTENER_BYTES];
    static int16_t block[BLOCK_SAMPLES];
    int input = open_file("audio.raw", READ_BINARY), output = open_file("heard.raw", WRITE_BINARY);
    wordrec_options options = {WORDREC_THRESHOLD, 0, on_result, &output};
    wordrec_listener *listener = wordrec_listen(memory, sizeof memory, options);
    uint32_t ticks = 0, most_ticks = 0;
    TIMER[TIMER_RELOAD] = UINT32_MAX, TIMER[TIMER_CONTROL] = 1;
    for (int count = 1; count;) {
        count = transfer(READ, input, block, sizeof block) / sizeof *block;
        TIMER[TIMER_VALUE] = UINT32_MAX;
        if (count) wordrec_feed(listener, block, count);
        else wordrec_finish(listener);
        uint32_t taken = UINT32_MAX - TIMER[TIMER_VALUE];
        ticks += taken;
        if (taken > most_ticks) most_ticks = taken;
    }
    unsigned char *deepest = bss_end;
    while (*deepest == UNTOUCHED) deepest++;
    uint32_t ram_bytes = (bss_end - ram_start) + (stack_top - deepest);
    uint32_t costs[] = {(uint32_t)flash_end, ram_bytes, ticks, most_ticks};
    transfer(WRITE, output, costs, sizeof costs);
}

static void reset(void) {
    FPU_ACCESS |= 0xf << 20;
    __asm__ volatile("dsb; isb");
    memcpy(data_start, data_source, data_end - data_start);
    memset(data_end, 0, bss_end - data_end);
    memset(bss_end, UNTOUCHED, stack_top - bss_end - 256);
    run();
    host(EXIT, (void *)EXIT_DONE);
}

static void fault(void) { host(EXIT, (void *)EXIT_FAULT); }

__attribute__((section(".vectors"), used)) static const struct {
    void *stack;
    void (*handlers[3])(void);
} vectors = {stack_top, {reset, fault, fault}};
