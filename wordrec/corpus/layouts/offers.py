"""The patterns to offer when a layout is unclear, each with the corpus that it gives."""

import re
import shlex
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

from wordrec._support.wording import counted, some
from wordrec.corpus.layouts import names
from wordrec.corpus.layouts.evidence import QUICK_SAMPLE, Evidence
from wordrec.corpus.layouts.family import Family
from wordrec.corpus.layouts.fields import Field
from wordrec.corpus.layouts.listing import Listing
from wordrec.corpus.layouts.patterns import Pattern, read_pattern
from wordrec.corpus.layouts.roles import Roles
from wordrec.corpus.utterances import Corpus, natural_key

_MOST_OFFERS = 3
_LONGEST_CODE = 8
_MOST_LONE_WORDS = 200
_WORD_FIELD = re.compile(r"\{word[^}]*\}")


def as_option(pattern: str) -> str:
    """Ready to paste. Double quotation marks work in every shell, unless it expands the text."""
    quoted = shlex.quote(pattern) if re.search(r'["$`!\\]', pattern) else f'"{pattern}"'
    return f"--pattern{'=' if pattern.startswith('-') else ' '}{quoted}"


def summary(corpus: Corpus) -> str:
    def listed(labels: list[str], noun: str) -> str:
        return f"{counted(len(labels), noun)} ({some(sorted(labels, key=natural_key))})"

    speakers = listed(corpus.speakers, "speaker") if corpus.speakers else "no speakers"
    return f"{counted(len(corpus), 'file')}, {listed(corpus.words, 'word')} and {speakers}"


def offers(listing: Listing, family: Family, roles: Roles, evidence: Evidence) -> list[str]:
    """Lines for a refusal, the likeliest first."""

    def merit(candidate: tuple[Field, Field, str]) -> tuple:
        word, _, form = candidate
        effect = evidence.effect(word.values, size=QUICK_SAMPLE) if form else roles.effect(word)
        is_heard = effect.follows_words and not roles.is_too_fine(word)
        is_named = names.are_common_words(word.counts)
        is_voice = effect.voice.z > max(effect.shape.z, 2) and not effect.follows_words
        role = family.paths.announced_role(word)
        may_be = not (is_voice or names.are_groups(word.counts) or role in ("speaker", "take"))
        sureness = round(max(effect.shape.z, 0), 1)
        return is_heard, is_named, may_be, sureness, not form, word.repeats, not word.is_number

    whole = [(field, field, "") for field in _whole_candidates(family, roles)]
    parts = ((part, field, form) for field, _, _ in whole for part, form in _pieces_of(field))
    merits = {candidate: merit(candidate) for candidate in whole}
    if not any(is_heard for is_heard, *_ in merits.values()):
        merits |= {part: rank for part in parts if (rank := merit(part))[0]}
    lines: dict[tuple[str, ...], str] = {}
    ranked = sorted(merits, key=merits.__getitem__, reverse=True)
    # Words that rhyme sound like one word, so the plainest reading is offered whatever they say.
    ranked.insert(1, max(whole, key=merits.__getitem__))
    for _, field, form in ranked:
        text = _pattern(family, roles, field)
        if text and form:
            text = None if "**" in text else re.sub(r"\*+", "*", _WORD_FIELD.sub(form, text))
        is_idle = lines and len(field.counts) > _MOST_LONE_WORDS and not (form or field.repeats)
        if text and not is_idle and any(map(Pattern(text).match, family.names)):
            corpus = read_pattern(listing, text)
            line = f"{as_option(text)} gives {summary(corpus)}"
            lines.setdefault(tuple(u.word for u in corpus), line)
        if len(lines) == _MOST_OFFERS:
            break
    return list(lines.values())


def _whole_candidates(family: Family, roles: Roles) -> list[Field]:
    paths = family.paths
    fields = [field for field in roles.free if field.repeats]
    heard = [field for field in fields if roles.effect(field).follows_words]
    pairs = [paths.joined(a, b) for a in heard for b in heard if a.stop <= b.start]
    folders = [folder for folder in paths.levels[:-1] if folder.repeats]
    candidates = [*fields, *folders, *filter(None, pairs), paths.levels[-1]]
    varying = dict.fromkeys(field for field in candidates if not field.is_constant)
    return list(varying) or [paths.levels[-1]]


def _pieces_of(field: Field) -> Iterator[tuple[Field, str]]:
    """Parts of a field that no separator marks, each with its form in a pattern."""
    lengths = set(map(len, field.counts))
    forms = ["{word}*", "*{word}"]
    shortest = min(lengths) if max(lengths) <= _LONGEST_CODE else 0
    for width, skip in product((2, 1), range(shortest)):
        if width < shortest and skip + width <= shortest:
            gap, word = f"{{:{skip}}}" * bool(skip), f"{{word:{width}}}"
            forms.append(gap + word + "*" * (skip + width < max(lengths)))
            forms += [f"*{word}{gap}"] * (len(lengths) > 1)
    for form in forms:
        pattern = Pattern(f"{form}.x")
        words = {value: (pattern.match(f"{value}.x") or {}).get("word") for value in field.counts}
        part = replace(field, values=[words.get(value or "") for value in field.values])
        if part.repeats and len(part.counts) < len(field.counts):
            yield part, form


def _pattern(family: Family, roles: Roles, word: Field) -> str | None:
    known = {role: field for role, field in roles.cast(word).items() if role != "split"}
    others = {n: any(map(names.split_of, n.split("/")[:-1])) for n in family.others}
    return family.pattern(known, others) or family.pattern({"word": word}, others)
