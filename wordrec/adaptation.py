"""Changing a trained recogniser: for a new speaker, or to have more words or fewer."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from wordrec._support.threads import job_count, threads
from wordrec._support.wording import counted, some
from wordrec.backends import Hybrid, PairwiseNetwork
from wordrec.corpus.not_words import NotWordPaths, NotWords, read_not_words
from wordrec.corpus.survey import survey, typical_bandwidth_hz, usable_rows, warn_if_narrow
from wordrec.corpus.tokens import Audio, Tokens, tokens_of
from wordrec.errors import DataError, choices_hint, warn
from wordrec.pipeline import amending
from wordrec.pipeline.extraction import gather
from wordrec.pipeline.false_alarms import false_alarms_of
from wordrec.pipeline.model_file import Contents
from wordrec.pipeline.sequences.training import transcripts_of
from wordrec.recognizer import Recognizer, contents_of
from wordrec.settings import is_built_in

# A new word with less than this share of the old words' takes has probably had fewer speakers.
_FEW_SHARE = 0.2
_ALIGN_FIRST = (
    "Find their words with `wordrec align MODEL CORPUS -o words.csv`, and adapt with that manifest"
)
_CUT_FIRST = "Record each new word by itself, or give its start and end in a manifest"


def adapt(
    recognizer: Recognizer,
    audio: "str | os.PathLike[str] | Iterable[Audio]",
    words: Iterable[str] | None = None,
    *,
    sample_rate_hz: int | None = None,
    skip_bad: bool = False,
    jobs: int | None = None,
) -> Recognizer:
    """A copy of an HMM or hybrid recogniser, moved towards the speaker of a few labelled words.

    Give one take of each word: words that are left out move too, but gain little and can lose.
    The arguments are as for `train`.
    """
    contents = contents_of(recognizer)
    if not any(amending.can_adapt(stream.model) for stream in contents.sets[0].streams):
        raise DataError(
            "only HMMs, and hybrids that keep examples, can be adapted, and the system "
            f"'{contents.system.name}' has none. Train it again with the new recordings"
        )
    tokens = _single_words(audio, words, "adapting", _ALIGN_FIRST)
    if unknown := sorted(set(tokens.words) - set(contents.words)):
        raise DataError(
            f"adapting adds no words, and the model lacks {', '.join(map(repr, unknown))}; "
            f"`wordrec add` does. {choices_hint(unknown[0], contents.words)}"
        )
    if (count := len(set(tokens.speakers))) > 1:
        warn(f"These recordings come from {count} speakers; adapting is meant for one")
    with threads(job_count(jobs)):
        usable, said = _usable(contents, tokens.audio, tokens.words, sample_rate_hz, skip_bad)
        labels = np.array([contents.words.index(word) for word in said])
        source = partial(gather, usable, sample_rate_hz)
        return Recognizer(amending.with_new_speaker(contents, labels, source))


def add_words(
    recognizer: Recognizer,
    audio: "str | os.PathLike[str] | Iterable[Audio]",
    words: Iterable[str] | None = None,
    *,
    sample_rate_hz: int | None = None,
    not_words: NotWordPaths | None = None,
    skip_bad: bool = False,
    jobs: int | None = None,
) -> Recognizer:
    """A copy of a recogniser that also knows the words of these recordings.

    They should come from speakers like those of the old words, and as many. Recordings of words
    that it knows already are left out, with a warning. `not_words` is audio in which to count
    false alarms again; it is not trained on. The other arguments are as for `train`.
    """
    contents = contents_of(recognizer)
    _check_backends(contents, is_adding=True)
    tokens = _single_words(audio, words, "adding", _CUT_FIRST)
    known = sorted(set(tokens.words) & set(contents.words))
    rows = [row for row, word in enumerate(tokens.words) if word not in known]
    listed = some(list(map(repr, known)))
    if not rows:
        raise DataError(
            f"the model already has {listed}. To replace a word, remove it first; to learn a "
            "speaker, use adapt"
        )
    if known:
        left_out = counted(len(tokens.words) - len(rows), "recording")
        warn(f"The model already has {listed}: leaving out {left_out}")
    wanted = [tokens.words[row] for row in rows]
    with threads(job_count(jobs)):
        new_audio = [tokens.audio[row] for row in rows]
        usable, said = _usable(contents, new_audio, wanted, sample_rate_hz, skip_bad)
        counts = Counter(said)
        if lost := sorted(set(wanted) - set(counts)):
            warn(f"No usable recording is left of: {', '.join(lost)}. The model will not know them")
        _warn_if_few(contents, counts)
        others = read_not_words(not_words, sample_rate_hz, skip_bad) if not_words else None
        new, source = sorted(counts), partial(gather, usable, sample_rate_hz)
        grown = amending.with_new_words(contents, new, np.array(list(map(new.index, said))), source)
        return Recognizer(_recounted(contents, grown, others, sample_rate_hz))


def remove_words(
    recognizer: Recognizer,
    words: str | Iterable[str],
    *,
    sample_rate_hz: int | None = None,
    not_words: NotWordPaths | None = None,
    skip_bad: bool = False,
    jobs: int | None = None,
) -> Recognizer:
    """A copy of a recogniser without `words`, which is one word or a list of them.

    The other arguments are as for `add_words`, and concern only `not_words`.
    """
    contents = contents_of(recognizer)
    _check_backends(contents, is_adding=False)
    unwanted = {words} if isinstance(words, str) else set(map(str, words))
    if not unwanted:
        raise DataError("there are no words to remove")
    if unknown := sorted(unwanted - set(contents.words)):
        raise DataError(
            f"the model has no word {', '.join(map(repr, unknown))}. "
            + choices_hint(unknown[0], contents.words)
        )
    kept = [word for word in contents.words if word not in unwanted]
    if not kept:
        raise DataError("that would remove every word. Add the new words first, or train afresh")
    if len(kept) == 1:
        warn(
            f"The only word left is {kept[0]!r}, so other speech may be taken for it. A model that "
            "is trained on it alone, with --not-words, tells them apart better"
        )
    with threads(job_count(jobs)):
        others = read_not_words(not_words, sample_rate_hz, skip_bad) if not_words else None
        smaller = amending.without_words(contents, unwanted)
        return Recognizer(_recounted(contents, smaller, others, sample_rate_hz))


def _check_backends(contents: Contents, *, is_adding: bool) -> None:
    for stream, trained in zip(contents.system.streams, contents.sets[0].streams, strict=True):
        backend = stream.backend
        if not is_built_in(type(backend)):
            reason = f"its back-end '{backend.type_name}' comes from a plugin"
        elif is_adding and isinstance(backend, PairwiseNetwork):
            reason = "a pairwise network needs the recordings of both words of each pair"
        elif is_adding and isinstance(backend, Hybrid) and not amending.can_adapt(trained.model):
            reason = "its network has kept no examples of the old words (backend.kept_examples)"
        else:
            continue
        raise DataError(
            f"words cannot be {'added to' if is_adding else 'removed from'} the system "
            f"'{contents.system.name}': {reason}. Train it again on the words that you want"
        )


def _warn_if_few(contents: Contents, counts: Mapping[str, int]) -> None:
    system, typical = contents.system, int(np.median(contents.tokens))
    needed = max(stream.backend.tokens_needed for stream in system.streams)
    if few := [repr(word) for word in sorted(counts) if counts[word] < needed]:
        warn(f"Too little data for '{system.name}': record at least {needed} takes of {some(few)}")
    elif few := [repr(word) for word in sorted(counts) if counts[word] < _FEW_SHARE * typical]:
        warn(
            f"The old words had about {typical} takes each, and {some(few)} far fewer. A word "
            "that is learnt from a few voices attracts their other words: adapt the model to its "
            "user with one take of every word, or record more voices"
        )


def _single_words(
    audio: "str | os.PathLike[str] | Iterable[Audio]",
    words: Iterable[str] | None,
    work: str,
    hint: str,
) -> Tokens:
    tokens = tokens_of(audio, words, None)
    if transcripts_of(tokens.audio, tokens.words):
        raise DataError(f"{work} takes single words, and these are strings. {hint}")
    return tokens


def _usable(
    contents: Contents,
    audio: Sequence[Audio],
    words: Sequence[str],
    sample_rate_hz: int | None,
    skip_bad: bool,
) -> tuple[list[Audio], list[str]]:
    facts = survey(audio, sample_rate_hz)
    rows = usable_rows(facts, skip_bad)
    heard_hz = typical_bandwidth_hz([facts[row] for row in rows], contents.sample_rate_hz)
    warn_if_narrow("The new recordings", heard_hz, contents.bandwidth_hz)
    return [audio[row] for row in rows], [words[row] for row in rows]


def _recounted(
    before: Contents, after: Contents, not_words: NotWords | None, sample_rate_hz: int | None
) -> Contents:
    """With a new record of false alarms, and thresholds that keep to the old rate."""
    old = before.false_alarms
    if not_words is None:
        if old is not None:
            warn(
                "The model's count of false alarms was for its old words, and is dropped. To use "
                "--false-alarms-per-hour, give --not-words here"
            )
        return after
    record, sets = false_alarms_of(after, not_words, sample_rate_hz), []
    for model_set in after.sets:
        own = model_set.calibration
        if old is not None and old.hours:
            # The half keeps rounding from taking one off the count.
            allowed = sum(confidence >= own.threshold for confidence in old.confidences) + 0.5
            own = replace(own, threshold=max(own.threshold, record.threshold(allowed / old.hours)))
        sets.append(replace(model_set, calibration=own))
    return replace(after, sets=tuple(sets), false_alarms=record)
