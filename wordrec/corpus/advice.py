"""What someone should be told of their labels before a model is trained on them."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from wordrec._support.arrays import resized
from wordrec._support.wording import some
from wordrec.audio.pitch import semitones_of, track_pitch
from wordrec.audio.traits import traits_of
from wordrec.corpus.layouts.evidence import FULL_SAMPLE, QUICK_SAMPLE, Evidence
from wordrec.corpus.tokens import Audio, recording_of
from wordrec.corpus.utterances import Utterance
from wordrec.errors import DataError

_FEW_TAKES = 5
_CONTOUR_POINTS = 5
_CONTOUR_SEMITONES = 2.0


def label_notes(
    audio: Sequence[Audio], words: Sequence[str], sample_rate_hz: int | None = None
) -> list[str]:
    """A warning if `words` do not follow what is said, judged from a sample of the audio."""
    evidence = Evidence(len(audio), lambda row: traits_of(recording_of(audio[row], sample_rate_hz)))
    # A sequence is seldom repeated, and has no one shape.
    labels = [
        None if isinstance(each, Utterance) and len(each.words) > 1 else word
        for each, word in zip(audio, words, strict=True)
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
        with suppress(DataError):  # the survey reports it
            recording = recording_of(audio[row], rate_hz)
            track = track_pitch(recording.samples, recording.rate_hz)
            if len(voiced := semitones_of(track)[track.voicing > 0.5]) and labels[row] is not None:
                contour = resized(voiced[:, None] - np.median(voiced), _CONTOUR_POINTS + 2)[1:-1, 0]
                contours[labels[row]].append(np.tanh(contour / _CONTOUR_SEMITONES))
    groups = [np.array(own) for own in contours.values() if len(own) > 1]
    if len(groups) < 2:
        return False
    within = np.mean([group.var(axis=0, ddof=1).sum() for group in groups])
    return bool(within < 0.5 * np.concatenate(groups).var(axis=0, ddof=1).sum())


def homophone_note(pairs: Sequence[tuple[str, str]], hears_pitch: bool) -> str:
    listed = some([f"{a!r} and {b!r}" for a, b in pairs]).replace("', '", "'; '")
    tones = "" if hears_pitch else ". If they differ in tone, add --set steps.pitch=true"
    return (
        f"These words sound the same to held-out models: {listed}. Give each pair one label, or "
        f"choose other words{tones}"
    )


def has_few_takes(words: Sequence[str]) -> bool:
    """Whether the typical word has so few recordings that the few-takes preset does better."""
    counts = sorted(Counter(words).values())
    return bool(counts) and counts[len(counts) // 2] <= _FEW_TAKES
