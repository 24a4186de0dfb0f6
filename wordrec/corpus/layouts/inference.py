"""Working out a folder's layout from its paths and a sample of its audio, or offering patterns."""

import re
import shlex
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product
from statistics import median

from wordrec._support.wording import counted, some
from wordrec.corpus.layouts import names
from wordrec.corpus.layouts.copies import without_leaking_copies
from wordrec.corpus.layouts.evidence import QUICK_SAMPLE, Evidence, evidence_of
from wordrec.corpus.layouts.family import Cast, Family
from wordrec.corpus.layouts.fields import Field
from wordrec.corpus.layouts.listing import Listing, left_out_notes
from wordrec.corpus.layouts.names import with_folder_splits
from wordrec.corpus.layouts.patterns import Pattern, read_pattern, utterance_of
from wordrec.corpus.layouts.roles import Roles, Unclear
from wordrec.corpus.layouts.speakers import checked_speakers, doubt_about_speakers
from wordrec.corpus.utterances import Corpus, Utterance, natural_key

_LEAST_FRACTION_PLACED = 2 / 3
_STRAY_FRACTION_OF_MEDIAN = 0.25

_Fields = dict[str, dict[str, str]]
_MOST_OFFERS = 3
_LONGEST_CODE = 8
_MOST_LONE_WORDS = 200
_WORD_FIELD = re.compile(r"\{word[^}]*\}")


class Inference:
    """`by_folder` is the reading with a folder for each word, if the paths allow that."""

    def __init__(self, listing: Listing, by_folder: dict[str, Utterance]) -> None:
        self._listing = listing
        self._by_folder = by_folder
        self._family = family = Family(listing.audio)
        self._evidence = evidence_of(listing, family.names)
        levels = family.paths.levels
        is_presumed = len(levels) > 1 and all(name in by_folder for name in family.names)
        self._presumed = levels[-2] if is_presumed and not levels[-2].is_constant else None
        self._roles = Roles(family.paths, self._evidence, self._presumed)

    def offers(self) -> list[str]:
        return offers(self._listing, self._family, self._roles, self._evidence)

    def corpus(self) -> Corpus:
        """Raises Unclear rather than guess."""
        return self._corpus(self._cast())

    def presumed_corpus(self) -> Corpus | None:
        """With the folders for words though nothing confirms them, and without stray folders."""
        with suppress(Unclear):
            return self._corpus({"word": self._presumed}) if self._presumed else None
        return None

    def _corpus(self, cast: Cast) -> Corpus:
        listing = self._listing
        family = self._family
        fields = self._fields(cast)
        expected = [name for name in listing.audio if name in fields or name not in family.aside]
        if len(fields) < _LEAST_FRACTION_PLACED * len(expected):
            reason = f"only {len(fields):,} of the files are named alike"
            raise Unclear(reason, is_contested=cast["word"] is not self._presumed)
        placed = {
            n: utterance_of(path, fields[n]) for n, path in listing.files.items() if n in fields
        }
        if "split" not in cast:
            placed = with_folder_splits(placed)
        placed, doubts = checked_speakers(listing, placed)
        if doubts:
            # Whatever put something else in the speaker's place may have moved the take too.
            corpus = self._corpus({role: cast[role] for role in ("word", "split") if role in cast})
            return replace(corpus, notes=(*corpus.notes, *doubts))
        if cast["word"] is self._presumed and any(u.split for u in self._by_folder.values()):
            splits = {n: u.split or self._by_folder.get(n, u).split for n, u in placed.items()}
            placed = {name: replace(u, split=splits[name]) for name, u in placed.items()}
        fitting = set(placed)
        placed, copy_notes = without_leaking_copies(placed)
        notes = [f"{listing.root}: {note}" for note in (*self._roles.notes, *copy_notes)]
        layout = "folders" if cast["word"] is self._presumed else "inferred"
        corpus = Corpus(placed.values(), listing.root, layout)
        rule = "the folders layout"
        if layout == "inferred" or corpus.speakers:
            outsiders = {name: name in fitting for name in family.others}
            outsiders |= {name: False for name in family.names if name not in fitting}
            pattern = family.pattern(cast, outsiders) or ""
            rule = f"the pattern {pattern}"
            notes.insert(0, f"{listing.root}: read as {as_option(pattern)}: {summary(corpus)}")
        notes += self._speaker_hints(cast) + left_out_notes(listing, fitting, rule)
        return replace(corpus, notes=tuple(notes))

    def _cast(self) -> Cast:
        """The fullest set of roles that a pattern can express, so that the user can repeat it."""
        cast = self._roles.cast(word := self._roles.word())
        if word is self._presumed and "speaker" not in cast:
            return {"word": word}
        while cast and not self._family.pattern(cast):
            cast.popitem()
        if not cast:
            raise Unclear("no pattern picks out the part of the names that follows what is said")
        return cast

    def _fields(self, cast: Cast) -> _Fields:
        """The fields of every file that belongs to the corpus."""
        family = self._family
        rows = {name: family.fields_of(cast, row) for row, name in enumerate(family.names)}
        fields = {name: row for name, row in rows.items() if "word" in row}
        if spellings := self._roles.spellings(cast["word"]):
            for row in fields.values():
                row["word"] = spellings.get(row["word"], row["word"])
            pairs = [f"{odd!r} as {usual!r}" for odd, usual in spellings.items()]
            note = f"labels that sound alike are joined: {some(pairs, 3)}"
            if note not in self._roles.notes:
                self._roles.notes.append(note)
        if cast["word"] is not self._presumed:
            fields = self._without_strays(fields, cast["word"])
        vocabulary = {row["word"] for row in fields.values()}
        speakers = {row["speaker"] for row in fields.values() if "speaker" in row}
        texts = filter(None, (family.pattern(cast), family.pattern({"word": cast["word"]})))
        patterns = list(map(Pattern, texts))
        unknown: _Fields = {}
        for name in self._listing.audio:
            if name in fields:
                continue
            matches = [match for pattern in patterns if (match := pattern.match(name))]
            if known := [match for match in matches if match["word"] in vocabulary]:
                fields[name] = _with_true_speaker(known[0], name, speakers)
            elif name in family.aside and (word := _word_in_name(name, vocabulary)):
                fields[name] = {"word": word}
            elif name in family.aside and matches and self._is_beside_the_words(name, cast):
                unknown[name] = matches[0]
        return fields | self._further_words(fields, unknown)

    def _without_strays(self, fields: _Fields, word: Field) -> _Fields:
        """A rare word that lives in a file's name, or away from the others, is a stray file."""
        tokens = Counter(row["word"] for row in fields.values())
        typical = median(tokens[row["word"]] for row in fields.values())
        least = _STRAY_FRACTION_OF_MEDIAN * typical
        rare = {word for word, count in tokens.items() if count < least}
        is_folder = self._family.paths.is_folder(word)

        def home(name: str) -> str:
            return name.partition("/")[0] if "/" in name and word.level else ""

        homes = {home(name) for name, row in fields.items() if row["word"] not in rare}
        speakers = {row.get("speaker") for row in fields.values() if row["word"] not in rare}
        return {
            name: row
            for name, row in fields.items()
            if row["word"] not in rare
            or row.get("speaker", "") in speakers
            or (home(name) in homes and (is_folder or tokens[row["word"]] > min(2, typical / 10)))
        }

    def _is_beside_the_words(self, name: str, cast: Cast) -> bool:
        word = cast["word"]
        is_parent = word.level == len(self._family.paths.levels) - 2
        return is_parent and tuple(name.split("/")[:-2]) in self._family.grandparents

    def _further_words(self, fields: _Fields, unknown: _Fields) -> _Fields:
        """A folder named `test` or `demo` may hold the word "test", or a mix with no labels."""
        if not unknown:
            return {}
        everything = fields | unknown
        labels = [row["word"] for row in everything.values()]
        evidence = evidence_of(self._listing, list(everything))
        tokens = Counter(labels)
        words = set()
        for word in {row["word"] for row in unknown.values()}:
            is_one = evidence.is_one_word(labels, word)
            fraction = tokens[word] / median(tokens.values())
            if fraction > 0.75 if is_one is None else is_one:
                words.add(word)
        return {name: row for name, row in unknown.items() if row["word"] in words}

    def _speaker_hints(self, cast: Cast) -> list[str]:
        if "speaker" in cast:
            return []
        for field in (f for f in self._roles.voices(cast["word"]) if f.is_number):
            text = self._family.pattern({"word": cast["word"], "speaker": field})
            if text and not names.are_groups(field.counts) and not self._roles.recur(field):
                return [
                    f"{self._listing.root}: {some(sorted(field.counts), 3)} go with the voice. "
                    f"If each is a different person, say so with {as_option(text)}"
                ]
        return []


def _with_true_speaker(fields: dict[str, str], name: str, speakers: set[str]) -> dict[str, str]:
    """At another depth, a folder such as `extra` or `test` may stand where the speaker does."""
    found = fields.pop("speaker", None)
    if found and found not in speakers:
        is_person = not names.are_groups([found]) and names.split_of(found) not in ("train", "test")
        known = [folder for folder in name.split("/") if folder in speakers]
        found = known[0] if known else found if is_person else None
    return {**fields, "speaker": found} if found else fields


def _word_in_name(name: str, vocabulary: set[str]) -> str | None:
    """The one word that a loose file such as `test/one_17.wav` names. Numbers prove nothing."""
    stem = f" {' '.join(names.tokens(name.rpartition('/')[2].rpartition('.')[0]))} "
    spelt = {word: " ".join(names.tokens(word)) for word in vocabulary if len(word) > 1}
    found = [word for word, letters in spelt.items() if letters and f" {letters} " in stem]
    return found[0] if len(found) == 1 else None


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
            placed = {u.path.relative_to(listing.root).as_posix(): u for u in corpus}
            if doubt_about_speakers(listing, placed):
                text = _without_speaker(text)
                corpus = read_pattern(listing, text)
            line = f"{as_option(text)} gives {summary(corpus)}"
            lines.setdefault(tuple(u.word for u in corpus), line)
        if len(lines) == _MOST_OFFERS:
            break
    return list(lines.values())


def _without_speaker(pattern: str) -> str:
    """The same pattern, with what it took for the speaker ignored."""
    ignored = re.sub(r"\{(?:speaker|group)(:[^}]*)\}", r"{\1}", pattern)
    return re.sub(r"\*?\{(?:speaker|group)\}\*?", "*", ignored)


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
            gap = f"{{:{skip}}}" * bool(skip)
            word = f"{{word:{width}}}"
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
