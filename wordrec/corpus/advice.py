"""What someone should be told of their labels before a model is trained on them."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from wordrec._support.arrays import Floats, resized
from wordrec._support.wording import some
from wordrec.audio.pitch import semitones_of, track_pitch
from wordrec.audio.recording import Recording
from wordrec.audio.traits import traits_of
from wordrec.corpus.layouts.audio_evidence import FULL_SAMPLE, QUICK_SAMPLE, Evidence
from wordrec.corpus.tokens import Audio, recording_of
from wordrec.corpus.utterances import Utterance
from wordrec.errors import DataError

_FEW_TAKES = 5
_CONTOUR_POINTS = 5
# A pitch contour is squashed beyond about this, so that an octave error does not outweigh the rest.
_CONTOUR_SEMITONES = 2.0


def label_notes(
    audio: Sequence[Audio], words: Sequence[str], sample_rate_hz: int | None = None
) -> list[str]:
    """A warning if `words` do not follow what is said, judged from a sample of the audio."""
    evidence = Evidence(len(audio), lambda row: traits_of(recording_of(audio[row], sample_rate_hz)))
    # A sequence is seldom repeated, and has no one shape.
    labels = [
        None if isinstance(source, Utterance) and len(source.words) > 1 else word
        for source, word in zip(audio, words, strict=True)
    ]
    if evidence.effect(labels, size=QUICK_SAMPLE).follows_words:
        return []

    effect = evidence.effect(labels)
    if effect.follows_only_voices:
        cause = "they go with the voice or the microphone, as speakers' names would"
    elif effect.follows_nothing:
        cause = "recordings with the same label sound no more alike than others"
    else:
        return []
    if _follow_tones(audio, labels, sample_rate_hz):
        return []

    listed = some([repr(word) for word in sorted(set(words))])
    return [
        f"The labels ({listed}) do not seem to follow what is said: {cause}. "
        "Check that they are the words; --pattern or a manifest names others"
    ]


def _follow_tones(
    audio: Sequence[Audio], labels: Sequence[str | None], rate_hz: int | None
) -> bool:
    """Whether the labels explain most of the variance of a sample's pitch contours."""
    contours = defaultdict(list)
    for row in np.random.default_rng(0).permutation(len(audio))[:FULL_SAMPLE].tolist():
        if labels[row] is None:
            continue
        try:
            contour = _pitch_contour(recording_of(audio[row], rate_hz))
        except DataError:  # The survey reports it.
            continue
        if contour is not None:
            contours[labels[row]].append(contour)

    groups = [np.array(of_label) for of_label in contours.values() if len(of_label) > 1]
    if len(groups) < 2:
        return False
    variance_within = np.mean([group.var(axis=0, ddof=1).sum() for group in groups])
    total_variance = np.concatenate(groups).var(axis=0, ddof=1).sum()
    return bool(variance_within < 0.5 * total_variance)


def _pitch_contour(recording: Recording) -> Floats | None:
    """The pitch about its median, at even steps within the voiced frames, if there are any."""
    track = track_pitch(recording.samples, recording.rate_hz)
    semitones = semitones_of(track)[track.voicing > 0.5]
    if not len(semitones):
        return None
    with_ends = resized(semitones[:, None] - np.median(semitones), _CONTOUR_POINTS + 2)[:, 0]
    return np.tanh(with_ends[1:-1] / _CONTOUR_SEMITONES)


def homophone_note(pairs: Sequence[tuple[str, str]], hears_pitch: bool) -> str:
    """`hears_pitch` means that the features hold the pitch already."""
    listed = some([f"{first!r} and {second!r}" for first, second in pairs])
    # Semicolons part the pairs more clearly than the commas of `some`.
    listed = listed.replace("', '", "'; '")
    note = (
        f"These words sound the same to held-out models: {listed}. Give each pair one label, or "
        "choose other words"
    )
    if not hears_pitch:
        note += ". If they differ in tone, add --set steps.pitch=true"
    return note


def has_few_takes(words: Sequence[str]) -> bool:
    """Whether the typical word has so few recordings that the few-takes preset does better."""
    counts = sorted(Counter(words).values())
    return len(counts) > 0 and counts[len(counts) // 2] <= _FEW_TAKES
