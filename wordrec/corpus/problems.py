"""Everything that is wrong with a corpus, found at once."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Literal, NamedTuple

from wordrec._support.grouping import grouped
from wordrec._support.wording import counted, some, summed_up
from wordrec.audio.diagnostics import MOST_CLIPPED_FRACTION
from wordrec.corpus.folds import Split, absent_word_notes, make_splits, shared_speaker_notes
from wordrec.corpus.utterances import Corpus, Utterance, speaker_or_folder

_NEARLY_SILENT_PEAK = 0.002  # -54 dB from full scale
_FEWEST_TOKENS = 3
_RARE_FRACTION_OF_MEDIAN = 0.25
_NARROW_FRACTION_OF_MEDIAN = 0.6
_SHORTEST_WORD_S = 0.05
_LONG_WORD_S = 3.0
_LONG_MULTIPLE_OF_MEDIAN = 5
# These come from a microphone or its setting, so they are mended together and reported together.
_KINDS_SUMMED_UP = ("narrow-band", "clipped", "nearly-silent")


@dataclass(frozen=True)
class AudioFacts:
    """What reading one utterance showed.

    `error` is a complete message for an unreadable or digitally silent file. `digest` is a hash
    of the samples, `peak` is relative to full scale, and a `bandwidth_hz` of 0 means unknown.
    """

    error: str | None = None
    rate_hz: int = 0
    duration_s: float = 0.0
    digest: str = ""
    clipped_fraction: float = 0.0
    peak: float = 0.0
    bandwidth_hz: float = 0.0
    repairs: tuple[str, ...] = ()


@dataclass(frozen=True)
class Problem:
    """An error is a file that cannot be used. Everything else is a warning."""

    severity: Literal["error", "warning"]
    kind: str
    message: str


class _Readable(NamedTuple):
    utterance: Utterance
    facts: AudioFacts


def _warning(kind: str, message: str) -> Problem:
    return Problem("warning", kind, message)


def find_problems(
    corpus: Corpus, facts: Sequence[AudioFacts], splits: Sequence[Split] | None = None
) -> list[Problem]:
    """All problems: errors, then warnings about the corpus, then those about single files.

    `facts` has one entry per utterance. `splits` defaults to the corpus's own folds, if any.
    """
    if splits is None:
        splits = make_splits(corpus, "corpus") if len(corpus.folds) > 1 else []
    errors = []
    readable = []
    for utterance, fact in zip(corpus, facts, strict=True):
        if fact.error is None:
            readable.append(_Readable(utterance, fact))
        else:
            errors.append(Problem("error", "unusable", fact.error))

    problems = [
        *errors,
        *_mixed_rates(readable),
        *_rare_words(corpus, readable),
        *_similar_labels(corpus),
        *(_warning("shared-speaker", note) for note in shared_speaker_notes(corpus, splits)),
        *(_warning("untrained-word", note) for note in absent_word_notes(corpus, splits)),
        *_duplicates(corpus, facts, splits),
        *_doubtful_files(readable),
    ]
    # The segments of one file may each have the same fault.
    return list(dict.fromkeys(problems))


def _mixed_rates(readable: list[_Readable]) -> Iterator[Problem]:
    by_rate = grouped(readable, lambda audio: audio.facts.rate_hz)
    if len(by_rate) > 1:
        rates = "; ".join(
            f"{counted(len(group), 'utterance')} at {rate_hz} Hz, such as {group[0].utterance.name}"
            for rate_hz, group in sorted(by_rate.items())
        )
        yield _warning("mixed-rates", f"Sample rates are mixed: {rates}")


def _rare_words(corpus: Corpus, readable: list[_Readable]) -> Iterator[Problem]:
    usable = Counter(word for audio in readable for word in audio.utterance.words)
    counts = {word: usable[word] for word in corpus.words}
    if len(counts) == 1:
        message = f"The only word is {corpus.words[0]!r}, so nothing can be told apart"
        yield _warning("one-word", message)

    typical = median(counts.values()) if counts else 0
    # Running speech uses its words unevenly, so there only the floor applies.
    fraction = 0 if corpus.has_sequences else _RARE_FRACTION_OF_MEDIAN
    for word, count in counts.items():
        if count < max(_FEWEST_TOKENS, fraction * typical):
            tokens = counted(count, "usable token")
            message = f"The word {word!r} is rare: {tokens} (the median is {typical:g})"
            yield _warning("rare-word", message)


def _similar_labels(corpus: Corpus) -> Iterator[Problem]:
    labels_of = {"words": corpus.words, "speakers": corpus.speakers, "folds": corpus.folds}
    for noun, labels in labels_of.items():
        for note in similar_label_notes(noun, labels):
            yield _warning("similar-labels", note)


def similar_label_notes(noun: str, labels: Sequence[str]) -> list[str]:
    """A warning for each set of the distinct `labels` that may be one label, typed in two ways."""
    return [
        f"The {noun} {some([repr(label) for label in alike])} differ only in case or in how they "
        "are typed, and count as different"
        for alike in grouped(labels, _plainest_spelling).values()
        if len(alike) > 1
    ]


def _plainest_spelling(label: str) -> str:
    folded = unicodedata.normalize("NFKC", label).casefold()
    visible = "".join(character for character in folded if unicodedata.category(character) != "Cf")
    # Data frames turn a column's 1 into 1.0.
    return " ".join(visible.split()).removesuffix(".0")


def _duplicates(
    corpus: Corpus, facts: Sequence[AudioFacts], splits: Sequence[Split]
) -> Iterator[Problem]:
    hashed = [index for index, fact in enumerate(facts) if fact.error is None and fact.digest]
    by_digest = grouped(hashed, lambda index: facts[index].digest)
    copies = {digest: group for digest, group in by_digest.items() if len(group) > 1}
    if not copies:
        return

    leaking_folds = defaultdict(list)
    for split in splits:
        tested = {facts[index].digest for index in split.test} & copies.keys()
        for digest in tested.intersection(facts[index].digest for index in split.train):
            leaking_folds[digest].append(split.name)

    for digest, group in copies.items():
        names = some([corpus[index].name for index in group])
        words = sorted({corpus[index].word for index in group})
        if len(words) > 1:
            labels = some([repr(word) for word in words])
            message = f"Identical audio has the labels {labels}: {names}"
            yield _warning("conflicting-labels", message)
        if digest in leaking_folds:
            folds = some(leaking_folds[digest])
            message = f"Identical audio both trains and tests in fold {folds}: {names}"
            yield _warning("shared-audio", message)
        elif len(words) == 1:
            yield _warning("duplicate", f"Identical audio appears {len(group)} times: {names}")


def _doubtful_files(readable: list[_Readable]) -> Iterator[Problem]:
    if not readable:
        return
    word_s = median(facts.duration_s / _word_count(utterance) for utterance, facts in readable)
    bandwidth_hz = median(audio.facts.bandwidth_hz for audio in readable)

    messages_by_kind_and_source = defaultdict(list)
    for utterance, facts in readable:
        for kind, cause in _doubts(utterance, facts, word_s, bandwidth_hz):
            names_file = cause.startswith(str(utterance.path))
            message = cause if names_file else f"{utterance.name}: {cause}"
            messages_by_kind_and_source[kind, speaker_or_folder(utterance)].append(message)

    for (kind, source), messages in messages_by_kind_and_source.items():
        if kind in _KINDS_SUMMED_UP:
            messages = summed_up(source, messages)
        for message in messages:
            yield _warning(kind, message)


def _doubts(
    utterance: Utterance, facts: AudioFacts, typical_word_s: float, typical_bandwidth_hz: float
) -> Iterator[tuple[str, str]]:
    """The kind and the cause of each thing that is odd about one recording."""
    for repair in facts.repairs:
        yield "repaired", repair
    if facts.clipped_fraction >= MOST_CLIPPED_FRACTION:
        yield "clipped", f"{facts.clipped_fraction:.1%} of its samples are clipped"
    if facts.peak < _NEARLY_SILENT_PEAK:
        yield "nearly-silent", f"is nearly silent: its peak is {facts.peak:.2%} of full scale"
    if facts.duration_s < _SHORTEST_WORD_S:
        yield "short", f"lasts only {1000 * facts.duration_s:.0f} ms"

    longest_word_s = max(_LONG_WORD_S, _LONG_MULTIPLE_OF_MEDIAN * typical_word_s)
    if facts.duration_s > _word_count(utterance) * longest_word_s:
        unit = "s a word" if utterance.is_sequence else "s"
        yield "long", f"lasts {facts.duration_s:.1f} s; the median is {typical_word_s:.1f} {unit}"

    if 0 < facts.bandwidth_hz < _NARROW_FRACTION_OF_MEDIAN * typical_bandwidth_hz:
        band = f"its band ends at {facts.bandwidth_hz:.0f} Hz"
        yield "narrow-band", f"{band}; the median is {typical_bandwidth_hz:.0f} Hz"


def _word_count(utterance: Utterance) -> int:
    return max(1, len(utterance.words))
