"""The constants of the method, which the C runtime takes from Python through design.h."""

from wordrec.audio import recording
from wordrec.audio.finding import bands, endpoints, voicing
from wordrec.backends.hmm import densities
from wordrec.backends.hybrid import layers
from wordrec.features import spectral
from wordrec.features.bottleneck import inputs, weights
from wordrec.pipeline.model import exemplars, phrases, trained
from wordrec.pipeline.spotting import evidence, first_pass, prominence, search, spotter


def design_constants(rate_hz: int) -> dict[str, float]:
    """Each macro is named after the module and the constant. Times become counts of samples."""
    return {
        "BANDS_BURST_GAP_FRAMES": bands.BURST_GAP_FRAMES,
        "BANDS_CLICK_FRAMES": bands.CLICK_FRAMES,
        "BANDS_DEEPEST_HOLE": bands.DEEPEST_HOLE,
        "BANDS_QUIET_FRAMES": bands.QUIET_FRAMES,
        "DENSITIES_NEGLIGIBLE": densities.NEGLIGIBLE,
        "ENDPOINTS_BACKGROUND_PERCENTILE": endpoints.BACKGROUND_PERCENTILE,
        "ENDPOINTS_BURST_DB": endpoints.BURST_DB,
        "ENDPOINTS_DIGITAL_SILENCE": endpoints.DIGITAL_SILENCE,
        "ENDPOINTS_EMPTY_BAND": endpoints.EMPTY_BAND,
        "ENDPOINTS_LEAST_RATIO": endpoints.LEAST_RATIO,
        "ENDPOINTS_LOUD_BACKGROUND_FACTOR": endpoints.LOUD_BACKGROUND_FACTOR,
        "ENDPOINTS_QUIET_RATIO": endpoints.QUIET_RATIO,
        "ENDPOINTS_SYLLABLE_FRACTION": endpoints.SYLLABLE_FRACTION,
        "EVIDENCE_MARGIN_FRAMES": evidence.MARGIN_FRAMES,
        "EVIDENCE_STRETCH_FRACTION": evidence.STRETCH_FRACTION,
        "EXEMPLARS_WINNING_MARGIN": exemplars.WINNING_MARGIN,
        "FIRST_PASS_WINDOW_FRAMES": first_pass.WINDOW_FRAMES,
        "INPUTS_BANDS": inputs.BANDS,
        "INPUTS_STEP_FRAMES": inputs.STEP_FRAMES,
        "INPUTS_STEP_HOP_FRAMES": inputs.STEP_HOP_FRAMES,
        "LAYERS_LEAST_VARIANCE": layers.LEAST_VARIANCE,
        "LAYERS_TAPS": layers.TAPS,
        "PHRASES_LEAST_CROP_CONFIDENCE": phrases.LEAST_CROP_CONFIDENCE,
        "PHRASES_PART_LEFT_OUT_FACTOR": phrases.PART_LEFT_OUT_FACTOR,
        "PROMINENCE_BEFORE_FRAMES": prominence.BEFORE_FRAMES,
        "PROMINENCE_BURIED": prominence.BURIED,
        "PROMINENCE_EDGE_FRAMES": prominence.EDGE_FRAMES,
        "PROMINENCE_FAINT_RATIO": prominence.FAINT_RATIO,
        "PROMINENCE_HISTORY_FRAMES": prominence.HISTORY_FRAMES,
        "PROMINENCE_POWER_BLOCKS": prominence.POWER_BLOCKS,
        "PROMINENCE_STANDS_OUT": prominence.STANDS_OUT,
        "PROMINENCE_STEADY_RATIO": prominence.STEADY_RATIO,
        "PROMINENCE_TALK_FRAMES": prominence.TALK_FRAMES,
        "PROMINENCE_TALK_RATIO": prominence.TALK_RATIO,
        "RECORDING_MAX_OVERSHOOT": recording.MAX_OVERSHOOT,
        "RECORDING_MIN_PADDING_SAMPLES": round(recording.MIN_PADDING_S * rate_hz),
        "SEARCH_AWAKE_SAMPLES": round(search.AWAKE_S * rate_hz),
        "SEARCH_LAG_FRAMES": search.LAG_FRAMES,
        "SEARCH_OVERLAP_FRAMES": search.OVERLAP_FRAMES,
        "SEARCH_QUIET_REWARD": search.QUIET_REWARD,
        "SEARCH_REWARD": search.REWARD,
        "SPECTRAL_SILENCE_RATIO": float(spectral.SILENCE_RATIO),
        "SPECTRAL_TINY_POWER": float(spectral.TINY_POWER),
        "SPOTTER_LEAST_SCORE": spotter.LEAST_SCORE,
        "SPOTTER_WIDE_MARGIN_FRAMES": spotter.WIDE_MARGIN_FRAMES,
        "TRAINED_VOICELESS_FACTOR": trained.VOICELESS_FACTOR,
        "VOICING_LEAST_PERIODICITY": voicing.LEAST_PERIODICITY,
        "VOICING_STEADY_COSINE": voicing.STEADY_COSINE,
        "VOICING_STEADY_FRACTION": voicing.STEADY_FRACTION,
        "VOICING_STEADY_FRAMES": voicing.STEADY_FRAMES,
        "VOICING_VOICED_FRAMES": voicing.VOICED_FRAMES,
        "WEIGHTS_LEAST_MEAN_SQUARE": weights.LEAST_MEAN_SQUARE,
        "WEIGHTS_STRIDE": weights.STRIDE,
    }
