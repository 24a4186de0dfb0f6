"""Everything that is wrong with a corpus, found at once."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Literal

from wordrec._support.arrays import grouped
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


_Readable = list[tuple[Utterance, AudioFacts]]
_Findings = Iterator[tuple[str, str]]


def find_problems(
    corpus: Corpus, facts: Sequence[AudioFacts], splits: Sequence[Split] | None = None
) -> list[Problem]:
    """All problems: errors, then warnings about the corpus, then those about single files.

    `facts` has one entry per utterance. `splits` defaults to the corpus's own folds, if any.
    """
    if splits is None:
        splits = make_splits(corpus, "corpus") if len(corpus.folds) > 1 else []
    readable = [(u, fact) for u, fact in zip(corpus, facts, strict=True) if fact.error is None]
    errors = dict.fromkeys(fact.error for fact in facts if fact.error is not None)
    findings = [
        *_mixed_rates(readable),
        *_rare_words(corpus, readable),
        *_similar_labels(corpus),
        *(("shared-speaker", note) for note in shared_speaker_notes(corpus, splits)),
        *(("untrained-word", note) for note in absent_word_notes(corpus, splits)),
        *_duplicates(corpus, facts, splits),
        *_doubtful_files(readable),
    ]
    problems = [Problem("error", "unusable", message) for message in errors]
    return problems + [Problem("warning", *finding) for finding in dict.fromkeys(findings)]


def _mixed_rates(readable: _Readable) -> _Findings:
    by_rate = grouped(readable, lambda pair: pair[1].rate_hz)
    if len(by_rate) > 1:
        rates = "; ".join(
            f"{counted(len(group), 'utterance')} at {rate_hz} Hz, such as {group[0][0].name}"
            for rate_hz, group in sorted(by_rate.items())
        )
        yield "mixed-rates", f"Sample rates are mixed: {rates}"


def _rare_words(corpus: Corpus, readable: _Readable) -> _Findings:
    usable = Counter(word for utterance, _ in readable for word in utterance.words)
    counts = {word: usable[word] for word in corpus.words}
    if len(counts) == 1:
        yield "one-word", f"The only word is {corpus.words[0]!r}, so nothing can be told apart"
    typical = median(counts.values()) if counts else 0
    # Running speech uses its words unevenly, so there only the floor applies.
    fraction = 0 if corpus.has_sequences else _RARE_FRACTION_OF_MEDIAN
    for word, count in counts.items():
        if count < max(_FEWEST_TOKENS, fraction * typical):
            tokens = counted(count, "usable token")
            yield "rare-word", f"The word {word!r} is rare: {tokens} (the median is {typical:g})"


def _similar_labels(corpus: Corpus) -> _Findings:
    labels_of = {"words": corpus.words, "speakers": corpus.speakers, "folds": corpus.folds}
    for noun, labels in labels_of.items():
        alike = defaultdict(list)
        for label in labels:
            folded = unicodedata.normalize("NFKC", label).casefold()
            visible = "".join(c for c in folded if unicodedata.category(c) != "Cf")
            # Data frames turn a column's 1 into 1.0.
            alike[" ".join(visible.split()).removesuffix(".0")].append(repr(label))
        for group in alike.values():
            if len(group) > 1:
                cause = "differ only in case or in how they are typed, and count as different"
                yield "similar-labels", f"The {noun} {some(group)} {cause}"


def _duplicates(corpus: Corpus, facts: Sequence[AudioFacts], splits: Sequence[Split]) -> _Findings:
    hashed = [index for index, fact in enumerate(facts) if fact.error is None and fact.digest]
    by_digest = grouped(hashed, lambda index: facts[index].digest)
    copies = {digest: group for digest, group in by_digest.items() if len(group) > 1}
    leaks = defaultdict(list)
    for split in splits if copies else ():
        tested = {facts[index].digest for index in split.test} & copies.keys()
        for digest in tested.intersection(facts[index].digest for index in split.train):
            leaks[digest].append(split.name)
    for digest, group in copies.items():
        names = some([corpus[index].name for index in group])
        words = [repr(word) for word in sorted({corpus[index].word for index in group})]
        if len(words) > 1:
            yield "conflicting-labels", f"Identical audio has the labels {some(words)}: {names}"
        if digest in leaks:
            folds = some(leaks[digest])
            yield "shared-audio", f"Identical audio both trains and tests in fold {folds}: {names}"
        elif len(words) == 1:
            yield "duplicate", f"Identical audio appears {len(group)} times: {names}"


def _length(utterance: Utterance) -> int:
    return max(1, len(utterance.words))


def _doubtful_files(readable: _Readable) -> _Findings:
    if not readable:
        return
    typical_s = median(fact.duration_s / _length(utterance) for utterance, fact in readable)
    longest_s = max(_LONG_WORD_S, _LONG_MULTIPLE_OF_MEDIAN * typical_s)
    typical_hz = median(fact.bandwidth_hz for _, fact in readable)
    found = defaultdict(list)
    for utterance, fact in readable:
        causes = [("repaired", repair) for repair in fact.repairs]
        if fact.clipped_fraction >= MOST_CLIPPED_FRACTION:
            causes.append(("clipped", f"{fact.clipped_fraction:.1%} of its samples are clipped"))
        if fact.peak < _NEARLY_SILENT_PEAK:
            peak = f"its peak is {fact.peak:.2%} of full scale"
            causes.append(("nearly-silent", f"is nearly silent: {peak}"))
        if fact.duration_s < _SHORTEST_WORD_S:
            causes.append(("short", f"lasts only {1000 * fact.duration_s:.0f} ms"))
        if fact.duration_s > _length(utterance) * longest_s:
            usual = f"{typical_s:.1f} s{' a word' if utterance.is_sequence else ''}"
            causes.append(("long", f"lasts {fact.duration_s:.1f} s; the median is {usual}"))
        if 0 < fact.bandwidth_hz < _NARROW_FRACTION_OF_MEDIAN * typical_hz:
            band = f"its band ends at {fact.bandwidth_hz:.0f} Hz; the median is {typical_hz:.0f} Hz"
            causes.append(("narrow-band", band))
        for kind, cause in causes:
            named = cause.startswith(str(utterance.path))
            found[kind, speaker_or_folder(utterance)].append(
                cause if named else f"{utterance.name}: {cause}"
            )
    for (kind, source), messages in found.items():
        # These come from a microphone or its setting, so they are mended together.
        is_shared = kind in ("narrow-band", "clipped", "nearly-silent")
        yield from ((kind, m) for m in (summed_up(source, messages) if is_shared else messages))
