"""The patterns to offer when a layout is unclear, each with the corpus that it gives."""

import re
import shlex
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from wordrec._support.wording import counted, some
from wordrec.corpus.layouts.audio_evidence import QUICK_SAMPLE
from wordrec.corpus.layouts.inference.field_evidence import SUGGESTIVE_Z, FieldEvidence
from wordrec.corpus.layouts.inference.fields import Field
from wordrec.corpus.layouts.inference.pattern_writing import PatternWriter
from wordrec.corpus.layouts.inference.speaker_fields import SpeakerFinder
from wordrec.corpus.layouts.inference.typical_paths import TypicalPaths
from wordrec.corpus.layouts.inference.word_field import WordFinder
from wordrec.corpus.layouts.listing import Listing, folders_in
from wordrec.corpus.layouts.name_hints import are_common_words, are_groups
from wordrec.corpus.layouts.paths.patterns import Pattern, read_pattern
from wordrec.corpus.layouts.paths.speaker_checks import doubt_about_speakers
from wordrec.corpus.layouts.splits import split_of
from wordrec.corpus.utterances import Corpus, natural_key

_MOST_OFFERS = 3
_LONGEST_CODE = 8
_MOST_LONE_WORDS = 200
_WORD_FIELD = re.compile(r"\{word[^}]*\}")


class _Candidate(NamedTuple):
    """`word` is all of `field`, or the part that a `form` such as "{word:2}*" picks from it."""

    word: Field
    field: Field
    form: str = ""


class _Merit(NamedTuple):
    """What speaks for a candidate, from the weightiest. The greater is the better."""

    is_heard: bool
    has_common_words: bool
    is_no_speaker_or_take: bool
    shape_z: float
    is_whole_field: bool
    repeats: bool
    is_text: bool


def as_option(pattern: str) -> str:
    """Ready to paste. Double quotation marks work in every shell, unless it expands the text."""
    quoted = shlex.quote(pattern) if re.search(r'["$`!\\]', pattern) else f'"{pattern}"'
    return f"--pattern={quoted}" if pattern.startswith("-") else f"--pattern {quoted}"


def summary(corpus: Corpus) -> str:
    def listed(labels: list[str], noun: str) -> str:
        return f"{counted(len(labels), noun)} ({some(sorted(labels, key=natural_key))})"

    speakers = listed(corpus.speakers, "speaker") if corpus.speakers else "no speakers"
    return f"{counted(len(corpus), 'file')}, {listed(corpus.words, 'word')} and {speakers}"


def offers(
    listing: Listing,
    typical: TypicalPaths,
    evidence: FieldEvidence,
    finder: WordFinder,
    writer: PatternWriter,
) -> list[str]:
    """Lines for a refusal, the likeliest first. No two give the files the same words."""
    # An atypical file should fit only if it lies in a folder such as `test`.
    should_fit = {name: any(map(split_of, folders_in(name))) for name in typical.others}
    line_by_words: dict[tuple[str, ...], str] = {}
    for candidate in _ranked_candidates(evidence, finder):
        if line_by_words and _is_nearly_a_word_per_file(candidate):
            continue
        text = _pattern(candidate, evidence, writer, should_fit)
        if not text or not any(map(Pattern(text).match, typical.names)):
            continue

        corpus = read_pattern(listing, text)
        reading = {listing.name_of(utterance.path): utterance for utterance in corpus}
        if doubt_about_speakers(listing, reading):
            text = _without_speaker(text)
            corpus = read_pattern(listing, text)

        words = tuple(utterance.word for utterance in corpus)
        line_by_words.setdefault(words, f"{as_option(text)} gives {summary(corpus)}")
        if len(line_by_words) == _MOST_OFFERS:
            break
    return list(line_by_words.values())


def _ranked_candidates(evidence: FieldEvidence, finder: WordFinder) -> list[_Candidate]:
    """Whole fields and, if none of those is heard to follow the words, the parts that are."""
    wholes = [_Candidate(word=field, field=field) for field in _whole_fields(evidence)]
    merits = {candidate: _merit(candidate, evidence, finder) for candidate in wholes}
    if not any(merit.is_heard for merit in merits.values()):
        for whole in wholes:
            for part in _parts_of(whole.field):
                merit = _merit(part, evidence, finder)
                if merit.is_heard:
                    merits[part] = merit

    ranked = sorted(merits, key=lambda candidate: merits[candidate], reverse=True)
    # Words that rhyme sound like one word, so the plainest reading is offered whatever they say.
    ranked.insert(1, max(wholes, key=lambda candidate: merits[candidate]))
    return ranked


def _merit(candidate: _Candidate, evidence: FieldEvidence, finder: WordFinder) -> _Merit:
    word = candidate.word
    if candidate.form:
        effect = evidence.audio.effect(word.values, size=QUICK_SAMPLE)
    else:
        effect = evidence.effect(word)
    is_voice = effect.voice.z > max(effect.shape.z, SUGGESTIVE_Z) and not effect.follows_words
    is_announced = evidence.paths.announced_role(word) in ("speaker", "take")
    return _Merit(
        is_heard=effect.follows_words and not finder.is_too_fine(word),
        has_common_words=are_common_words(word.counts),
        is_no_speaker_or_take=not (is_voice or is_announced or are_groups(word.counts)),
        shape_z=round(max(effect.shape.z, 0), 1),
        is_whole_field=not candidate.form,
        repeats=word.repeats,
        is_text=not word.is_number,
    )


def _whole_fields(evidence: FieldEvidence) -> list[Field]:
    """Those that repeat, the folders, pairs of fields that both follow the words, and the stem."""
    paths = evidence.paths
    repeating = [field for field in evidence.candidates if field.repeats]
    fields = repeating + [folder for folder in paths.folders if folder.repeats]

    heard = [field for field in repeating if evidence.effect(field).follows_words]
    for left, right in product(heard, heard):
        joined = paths.joined(left, right) if left.stop <= right.start else None
        if joined:
            fields.append(joined)
    fields.append(paths.stem)

    varying = [field for field in dict.fromkeys(fields) if not field.is_constant]
    return varying or [paths.stem]


def _parts_of(field: Field) -> Iterator[_Candidate]:
    """Parts of a field that no separator marks, and that group its values."""
    for form in _forms_of_parts(field):
        pattern = Pattern(f"{form}.x")
        word_of = {}
        for value in field.counts:
            if texts := pattern.match(f"{value}.x"):
                word_of[value] = texts["word"]
        part = replace(field, values=[word_of.get(value or "") for value in field.values])
        if part.repeats and len(part.counts) < len(field.counts):
            yield _Candidate(word=part, field=field, form=form)


def _forms_of_parts(field: Field) -> list[str]:
    """Either end of the text and, in a short code, any one or two characters."""
    forms = ["{word}*", "*{word}"]
    shortest = min(map(len, field.counts))
    longest = max(map(len, field.counts))
    if longest > _LONGEST_CODE:
        return forms
    for width in (2, 1):
        if width >= shortest:
            continue
        word = f"{{word:{width}}}"
        for skipped in range(shortest - width + 1):
            gap = f"{{:{skipped}}}" if skipped else ""
            rest = "*" if skipped + width < longest else ""
            forms.append(gap + word + rest)
            if shortest < longest:  # Counting from the end then gives other characters.
                forms.append(f"*{word}{gap}")
    return forms


def _is_nearly_a_word_per_file(candidate: _Candidate) -> bool:
    field = candidate.field
    return not candidate.form and not field.repeats and len(field.counts) > _MOST_LONE_WORDS


def _pattern(
    candidate: _Candidate,
    evidence: FieldEvidence,
    writer: PatternWriter,
    should_fit: dict[str, bool],
) -> str | None:
    roles = SpeakerFinder(evidence, candidate.field).roles()
    roles.pop("split", None)
    text = writer.pattern(roles, should_fit)
    text = text or writer.pattern({"word": candidate.field}, should_fit)
    if not text or not candidate.form:
        return text
    if "**" in text:  # Merging the stars below would spoil it.
        return None
    return re.sub(r"\*+", "*", _WORD_FIELD.sub(candidate.form, text))


def _without_speaker(pattern: str) -> str:
    """The same pattern, with what it took for the speaker ignored."""
    ignored = re.sub(r"\{(?:speaker|group)(:[^}]*)\}", r"{\1}", pattern)
    return re.sub(r"\*?\{(?:speaker|group)\}\*?", "*", ignored)
