"""The constants of the method, which the C runtime takes from Python through design.h."""

from wordrec.audio import recording
from wordrec.audio.finding import bands, endpoints, voicing
from wordrec.backends.hmm import densities
from wordrec.backends.hybrid import layers
from wordrec.features import spectral
from wordrec.features.bottleneck import inputs, weights
from wordrec.pipeline.model import phrases, trained
from wordrec.pipeline.streaming import keyword_search, prominence, spotter


def design_constants(rate_hz: int) -> dict[str, float]:
    """Each macro is named after the module and the constant. Times become counts of samples."""

    def samples(duration_s: float) -> int:
        return round(duration_s * rate_hz)

    return {
        "BANDS_BURST_GAP_FRAMES": bands.BURST_GAP_FRAMES,
        "BANDS_CLICK_FRAMES": bands.CLICK_FRAMES,
        "BANDS_DEEPEST_HOLE": bands.DEEPEST_HOLE,
        "BANDS_QUIET_FRAMES": bands.QUIET_FRAMES,
        "TRAINED_VOICELESS_FACTOR": trained.VOICELESS_FACTOR,
        "DENSITIES_NEGLIGIBLE": densities.NEGLIGIBLE,
        "ENDPOINTS_BACKGROUND_PERCENTILE": endpoints.BACKGROUND_PERCENTILE,
        "ENDPOINTS_BURST_DB": endpoints.BURST_DB,
        "ENDPOINTS_DIGITAL_SILENCE": endpoints.DIGITAL_SILENCE,
        "ENDPOINTS_EMPTY_BAND": endpoints.EMPTY_BAND,
        "ENDPOINTS_LEAST_RATIO": endpoints.LEAST_RATIO,
        "ENDPOINTS_LOUD_BACKGROUND_FACTOR": endpoints.LOUD_BACKGROUND_FACTOR,
        "ENDPOINTS_QUIET_RATIO": endpoints.QUIET_RATIO,
        "ENDPOINTS_SYLLABLE_FRACTION": endpoints.SYLLABLE_FRACTION,
        "INPUTS_BANDS": inputs.BANDS,
        "INPUTS_STEP_FRAMES": inputs.STEP_FRAMES,
        "INPUTS_STEP_HOP_FRAMES": inputs.STEP_HOP_FRAMES,
        "KEYWORD_SEARCH_LOUD_OF_FLOOR": keyword_search.LOUD_OF_FLOOR,
        "KEYWORD_SEARCH_LOUD_OF_PEAK": keyword_search.LOUD_OF_PEAK,
        "KEYWORD_SEARCH_QUIET_COST": keyword_search.QUIET_COST,
        "KEYWORD_SEARCH_SCORE_RESOLUTION": keyword_search.SCORE_RESOLUTION,
        "LAYERS_LEAST_VARIANCE": layers.LEAST_VARIANCE,
        "LAYERS_TAPS": layers.TAPS,
        "PROMINENCE_BLOCK_SAMPLES": samples(prominence.BLOCK_S),
        "PROMINENCE_BRIEF_SAMPLES": samples(prominence.BRIEF_S),
        "PROMINENCE_FAINT_FRACTION": prominence.FAINT_FRACTION,
        "PROMINENCE_HISTORY_SAMPLES": samples(prominence.HISTORY_S),
        "PROMINENCE_JUST_BEFORE_SAMPLES": samples(prominence.JUST_BEFORE_S),
        "PROMINENCE_MARGIN_SAMPLES": samples(prominence.MARGIN_S),
        "PROMINENCE_PROMINENCE": prominence.PROMINENCE,
        "PROMINENCE_QUIET_MARGIN_SAMPLES": samples(prominence.QUIET_MARGIN_S),
        "PROMINENCE_SMOOTHING_BLOCKS": prominence.SMOOTHING_BLOCKS,
        "PROMINENCE_STEADY": prominence.STEADY,
        "PROMINENCE_TIGHT_MARGIN_SAMPLES": samples(prominence.TIGHT_MARGIN_S),
        "RECORDING_MAX_OVERSHOOT": recording.MAX_OVERSHOOT,
        "RECORDING_MIN_PADDING_SAMPLES": samples(recording.MIN_PADDING_S),
        "PHRASES_LEAST_CROP_CONFIDENCE": phrases.LEAST_CROP_CONFIDENCE,
        "PHRASES_PART_LEFT_OUT_FACTOR": phrases.PART_LEFT_OUT_FACTOR,
        "SPECTRAL_SILENCE_RATIO": float(spectral.SILENCE_RATIO),
        "SPECTRAL_TINY_POWER": float(spectral.TINY_POWER),
        "SPOTTER_ANYWHERE_STEP_BLOCKS": spotter.ANYWHERE_STEP_BLOCKS,
        "SPOTTER_LEAD_SAMPLES": samples(spotter.LEAD_S),
        "SPOTTER_MARGIN_PER_SHORTFALL": spotter.MARGIN_PER_SHORTFALL,
        "SPOTTER_OPEN_SAMPLES": samples(spotter.OPEN_S),
        "SPOTTER_OVERLAP_SAMPLES": samples(spotter.OVERLAP_S),
        "SPOTTER_STEP_BLOCKS": spotter.STEP_BLOCKS,
        "VOICING_LEAST_PERIODICITY": voicing.LEAST_PERIODICITY,
        "VOICING_TONE_FRACTION": voicing.TONE_FRACTION,
        "VOICING_VOICED_FRAMES": voicing.VOICED_FRAMES,
        "WEIGHTS_LEAST_MEAN_SQUARE": weights.LEAST_MEAN_SQUARE,
        "WEIGHTS_STRIDE": weights.STRIDE,
    }
