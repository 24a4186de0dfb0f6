"""The limits on audio input. They are checked before any large allocation."""

from wordrec.errors import NotAudioError, TooLongError

MIN_WORD_S = 0.025
MAX_WORD_S = 30.0
MIN_RATE_HZ = 2_000
MAX_RATE_HZ = 384_000
MAX_CHANNELS = 32
# Rate times channels. It bounds a word's memory: 32 channels at 48 kHz, or 4 at 384 kHz.
MAX_SAMPLES_PER_S = 1_536_000
# Lower than for files, because a wider array is far more often features or a batch.
MAX_ARRAY_CHANNELS = 8


def check_format(name: str, rate_hz: float, channels: int) -> None:
    """Refuse a sample rate or a channel count that no speech recording has."""
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise NotAudioError(
            f"{name}: a sample rate of {rate_hz} Hz is outside the supported range, "
            f"{MIN_RATE_HZ} to {MAX_RATE_HZ} Hz"
        )
    if not 1 <= channels <= MAX_CHANNELS:
        raise NotAudioError(f"{name}: has {channels} channels; 1 to {MAX_CHANNELS} are supported")
    if rate_hz * channels > MAX_SAMPLES_PER_S:
        raise NotAudioError(
            f"{name}: {channels} channels at {rate_hz} Hz pass the limit of "
            f"{MAX_SAMPLES_PER_S} samples a second"
        )


def too_long(name: str, max_duration_s: float, duration_s: float | None = None) -> TooLongError:
    """The error for audio past the limit. `duration_s` is None where decoding was cut short."""
    length = "" if duration_s is None else f" ({duration_s:.1f} s)"
    return TooLongError(
        f"{name}: too long{length}; the limit is {max_duration_s:g} s. Cut a recording of several "
        "words with `wordrec split`, or recognise them in turn with `wordrec listen` or "
        "`wordrec transcribe`"
    )
