"""What someone should be told of their labels before a model is trained on them."""

import re
from collections import Counter
from collections.abc import Sequence

from wordrec._support.wording import counted, some
from wordrec.corpus.layouts.evidence import QUICK_SAMPLE, Evidence
from wordrec.corpus.tokens import Audio, recording_of
from wordrec.corpus.utterances import Utterance

_FEW_TAKES = 5
_FSDD_NAME = re.compile(r"[0-9]_[^_]+_[0-4]\.")


def label_notes(
    audio: Sequence[Audio], words: Sequence[str], sample_rate_hz: int | None = None
) -> list[str]:
    """A warning if `words` do not follow what is said, judged from a sample of the audio."""
    evidence = Evidence(len(audio), lambda row: recording_of(audio[row], sample_rate_hz))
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
    listed = some([repr(word) for word in sorted(set(words))])
    return [
        f"The labels ({listed}) do not seem to follow what is said: {cause}. "
        "Check that they are the words; --pattern or a manifest names others"
    ]


def training_notes(
    audio: Sequence[Audio], words: Sequence[str], sample_rate_hz: int | None = None
) -> list[str]:
    """`label_notes`, and a warning if a corpus's test split is about to be trained on."""
    notes = label_notes(audio, words, sample_rate_hz)
    tested = [each for each in audio if isinstance(each, Utterance) and each.split == "test"]
    # Names like FSDD's make takes 0 to 4 the test split, which means nothing with no later takes.
    is_by_chance = len(tested) == len(audio) and all(_FSDD_NAME.match(u.path.name) for u in tested)
    if tested and not is_by_chance:
        notes.append(
            f"Training on the corpus's test split ({len(tested):,} of "
            f"{counted(len(audio), 'recording')}), so scoring this model on that split would "
            "overstate its accuracy. `wordrec evaluate --folds official` keeps it apart"
        )
    return notes


def has_few_takes(words: Sequence[str]) -> bool:
    """Whether the typical word has so few recordings that the few-takes preset does better."""
    counts = sorted(Counter(words).values())
    return bool(counts) and counts[len(counts) // 2] <= _FEW_TAKES
