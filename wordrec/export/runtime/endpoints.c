/* Finding where the word begins and ends, by its energy above the background in a few bands. */
#include "stages.h"

typedef struct {
    int frames, bands, live_count;
    float *energies, *totals, *spare; /* Energies are (frames, bands). */
    char *is_live;                    /* A frame that is not is digital silence. */
} analysis;

typedef struct {
    int start, stop;
    float height, area;
} run;

/* The value at `rank` in order of size, by Hoare's selection. The values are reordered. */
static float ranked(float *values, int count, int rank) {
    for (int low = 0, high = count - 1; low < high;) {
        float pivot = values[rank];
        int left = low, right = high;
        while (left <= right) {
            while (values[left] < pivot) left++;
            while (values[right] > pivot) right--;
            if (left > right) break;
            float swapped = values[left];
            values[left++] = values[right];
            values[right--] = swapped;
        }
        if (right < rank) low = left;
        if (rank < left) high = right;
    }
    return values[rank];
}

/* The highest level that is held for longer than a click lasts. */
static float held_peak(const float *levels, int count, int stride) {
    float peak = -INFINITY;
    for (int first = 0; first + BANDS_CLICK_FRAMES < count; first++) {
        float held = INFINITY;
        for (int n = first; n <= first + BANDS_CLICK_FRAMES && held > peak; n++)
            held = WR_MIN(held, levels[n * stride]);
        peak = WR_MAX(peak, held);
    }
    return peak;
}

/* A click far out in digital silence counts as part of that silence. */
static void mark_live(analysis *all) {
    float least = wr_largest(all->totals, all->frames) * ENDPOINTS_DIGITAL_SILENCE;
    int first = -1, stop = all->frames, reach = BANDS_BURST_GAP_FRAMES + BANDS_CLICK_FRAMES;
    for (int frame = 0, length = 0; frame < all->frames; frame++) {
        length = all->totals[frame] > least ? length + 1 : 0;
        if (length > BANDS_CLICK_FRAMES) stop = frame + 1;
        if (length > BANDS_CLICK_FRAMES && first < 0) first = stop - length;
    }
    for (int frame = 0; frame < all->frames; frame++) {
        int is_near = frame >= first - reach && frame < stop + reach;
        all->is_live[frame] = is_near && all->totals[frame] > least;
        all->live_count += all->is_live[frame];
    }
}

/* A low percentile of the band's live frames, held near the level of its quietest stretch. */
static float background(const analysis *all, int band) {
    int count = 0;
    for (int frame = 0; frame < all->frames; frame++)
        if (all->is_live[frame]) all->spare[count++] = all->energies[frame * all->bands + band];
    float quietest = INFINITY;
    for (int first = 1; first + BANDS_QUIET_FRAMES <= count; first++) {
        float total = 0;
        for (int n = 0; n < BANDS_QUIET_FRAMES; n++) total += all->spare[first + n];
        quietest = WR_MIN(quietest, total / BANDS_QUIET_FRAMES);
    }
    float level = ranked(all->spare, count, count * ENDPOINTS_BACKGROUND_PERCENTILE / 100);
    return WR_MIN(WR_MAX(level, quietest), BANDS_DEEPEST_HOLE * quietest);
}

/* By how much each frame exceeds the bands' backgrounds, and a fraction of their peaks. */
static void measure_excess(const analysis *all, float *excess_db) {
    const wr_endpointer *options = &wr_model.endpointer;
    int frames = all->frames, bands = all->bands, loudest = 0;
    float strongest = 0;
    for (int frame = 0; frame < frames; frame++) {
        const float *energies = all->energies + frame * bands;
        if (energies[0] > all->energies[loudest * bands]) loudest = frame;
        if (all->is_live[frame]) strongest = fmaxf(strongest, wr_largest(energies, bands));
        excess_db[frame] = 0;
    }
    for (int band = 0; band < bands; band++) {
        float level = fmaxf(background(all, band), strongest * ENDPOINTS_EMPTY_BAND);
        float floor = level * options->threshold_ratio;
        float faint = held_peak(all->energies + band, frames, bands) * options->range_ratio;
        /* A voiced onset fills only the lowest band. */
        float least = fmaxf(floor, faint);
        float at_onset = band ? least : fmaxf(floor, faint / bands);
        for (int frame = 0; frame < frames; frame++)
            excess_db[frame] +=
                all->energies[frame * bands + band] / (frame < loudest ? at_onset : least);
    }
    float *ratios = memcpy(all->spare, excess_db, frames * sizeof(float));
    for (int frame = 0; frame < frames; frame++) {
        float sum =
            ratios[WR_MAX(frame - 1, 0)] + ratios[frame] + ratios[WR_MIN(frame + 1, frames - 1)];
        excess_db[frame] = 10 * log10f(fmaxf(sum / (3 * bands), ENDPOINTS_LEAST_RATIO));
    }
}

static int is_voiced(const wr_signal *signal, run sound, wr_arena arena) {
    const wr_framing *framing = &wr_model.endpointer.framing;
    int end = (sound.stop - 1) * framing->hop + framing->length;
    wr_signal samples = wr_slice(signal, sound.start * framing->hop, end);
    return wr_has_voice(&samples, arena);
}

static void note_pause(wr_pauses *pauses, run before, run after) {
    int middle = (before.stop + after.start) * wr_model.endpointer.framing.hop / 2;
    if (!pauses->first || middle < pauses->first) pauses->first = middle;
    pauses->last = WR_MAX(pauses->last, middle);
}

/* The loudest run of speech frames, joined with the runs that belong to the same word. */
static run strongest_stretch(const wr_signal *signal, const float *excess_db, int frames,
                             wr_arena arena, wr_pauses *pauses) {
    const wr_endpointer *options = &wr_model.endpointer;
    run *runs = wr_take(&arena, frames / 2 + 1, sizeof *runs);
    run word = {0, 0, 0, 0};
    float peak_db = held_peak(excess_db, frames, 1);
    int last = -1, core = 0;
    if (!(peak_db > 0)) return word;
    for (int frame = 0; frame < frames; frame++) {
        if (!(excess_db[frame] > 0)) continue;
        if (last < 0 || runs[last].stop < frame) runs[++last] = (run){frame, frame, 0, 0};
        float above_db = WR_MIN(excess_db[frame], peak_db);
        runs[last].stop = frame + 1;
        runs[last].height = WR_MAX(runs[last].height, above_db);
        runs[last].area += above_db;
        if (runs[last].area > runs[core].area) core = last;
    }
    word = runs[core];
    for (int direction = -1; direction <= 1; direction += 2) {
        for (int n = core + direction; n >= 0 && n <= last; n += direction) {
            run other = runs[n];
            int gap = direction < 0 ? word.start - other.stop : other.start - word.stop;
            if (gap > WR_MAX(options->max_gap_frames, options->max_pause_frames)) break;
            int is_syllable = other.stop - other.start > BANDS_CLICK_FRAMES &&
                              other.height > ENDPOINTS_SYLLABLE_FRACTION * word.height;
            int belongs;
            if (gap <= options->max_gap_frames) {
                int is_burst = gap <= BANDS_BURST_GAP_FRAMES && other.height > ENDPOINTS_BURST_DB;
                belongs = is_syllable || is_burst;
            } else {
                /* The rest of a phrase has a voice, unlike a knock, unless all is whispered. */
                belongs = is_syllable && (is_voiced(signal, other, arena) ||
                                          !is_voiced(signal, runs[core], arena));
                if (belongs && direction < 0) note_pause(pauses, other, word);
                if (belongs && direction > 0) note_pause(pauses, word, other);
            }
            if (belongs) {
                word.start = WR_MIN(word.start, other.start);
                word.stop = WR_MAX(word.stop, other.stop);
            }
        }
    }
    return word;
}

/* Whether what lies round the word is too short to be anything but more of the word. */
static int is_trimmed(const analysis *all, run word) {
    float least = wr_model.endpointer.min_background_frames, inside = 0;
    int count = 0;
    for (int frame = 0; frame < all->frames; frame++) {
        if (frame >= word.start && frame < word.stop) inside += all->totals[frame];
        else if (all->is_live[frame]) all->spare[count++] = all->totals[frame];
    }
    if (count < WR_MAX(least, 1)) return 1;
    if (count >= ENDPOINTS_LOUD_BACKGROUND_FACTOR * least) return 0;
    float lower = ranked(all->spare, count, (count - 1) / 2);
    float median = (lower + ranked(all->spare, count, count / 2)) / 2;
    return !(median < ENDPOINTS_QUIET_RATIO * inside / (word.stop - word.start));
}

wr_endpoints wr_find_endpoints(const wr_signal *signal, wr_arena arena) {
    const wr_endpointer *options = &wr_model.endpointer;
    int frames = wr_frame_count(&options->framing, signal->count), bands = options->bands.outputs;
    wr_endpoints found = {0, frames, 0, frames, frames, {0, 0}};
    if (!options->is_enabled) return found;
    analysis all = {frames, bands, 0, NULL, NULL, NULL, NULL};
    all.energies = wr_floats(&arena, frames * bands);
    all.totals = wr_floats(&arena, frames);
    all.spare = wr_floats(&arena, frames);
    all.is_live = wr_take(&arena, frames, 1);
    float *excess_db = wr_floats(&arena, frames);
    float *power = wr_spectrum_room(&options->framing, &arena);
    for (int frame = 0; frame < frames; frame++) {
        wr_spectrum(&options->framing, signal, frame, 0, power);
        wr_apply(&options->bands, power, all.energies + frame * bands);
        all.totals[frame] = 0;
        for (int band = 0; band < bands; band++)
            all.totals[frame] += all.energies[frame * bands + band];
    }
    mark_live(&all);
    if (!all.live_count) return found;
    while (!all.is_live[found.earliest]) found.earliest++;
    while (!all.is_live[found.latest - 1]) found.latest--;
    if (all.live_count <= BANDS_QUIET_FRAMES) return found;
    measure_excess(&all, excess_db);
    run word = strongest_stretch(signal, excess_db, frames, arena, &found.pauses);
    if (word.stop > word.start && !is_trimmed(&all, word)) {
        found.first = word.start;
        found.stop = word.stop;
    }
    return found;
}

/* The word's first sample, and the sample after its last. */
void wr_with_margin(wr_endpoints word, int margin_frames, int samples, int *start, int *end) {
    const wr_framing *framing = &wr_model.endpointer.framing;
    int stop = WR_MIN(word.latest, word.stop + margin_frames);
    *start = WR_MAX(word.earliest, word.first - margin_frames) * framing->hop;
    *end = stop == word.frames ? samples : (stop - 1) * framing->hop + framing->length;
}
