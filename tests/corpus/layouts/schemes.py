"""Seeded naming schemes, laid over recordings whose words and speakers are known.

    python -m tests.corpus.layouts.schemes CORPUS COUNT

tallies how COUNT of them are read when laid over a real corpus.
"""

import hashlib
import random
import re
import shutil
import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

from wordrec.corpus import load_corpus
from wordrec.errors import DataError

SYLLABLES = ["ba", "ko", "mi", "ru", "te", "sho", "lan", "vi", "du", "pe", "zor", "ga"]
ENGLISH = ["yes", "no", "up", "down", "left", "right", "on", "off", "stop", "go", "cat", "tree"]
SCRIPTS = [
    "абвгдежзиклмнопр",
    "ابتثجحخدذرزسشصضط",
    "零一二三四五六七八九十开关上下左",
    "कखगघचछजझािीुूेैो",
]


class Token(NamedTuple):
    word: int
    speaker: int
    take: int
    path: Path


def distinct(count, make):
    names = {}
    while len(names) < count:
        names.setdefault((name := make(len(names))).lower(), name)
    return list(names.values())


def made_up(draw):
    return "".join(draw.choices(SYLLABLES, k=draw.randint(2, 3)))


def word_names(draw, count):
    script, joint = draw.choice(SCRIPTS), draw.choice(" _-")
    styles = [
        lambda n: ENGLISH[n] if n < len(ENGLISH) else made_up(draw),
        lambda n: made_up(draw),
        lambda n: made_up(draw).title(),
        lambda n: made_up(draw) + (joint + made_up(draw)) * (draw.random() < 0.4),
        lambda n: made_up(draw) + made_up(draw).title() * (draw.random() < 0.4),
        lambda n: made_up(draw) + "3" * (n == 1),
        lambda n: "".join(draw.choices(script, k=draw.randint(1, 4))),
        lambda n: str(n),
        lambda n: f"{n + 1:02}",
        lambda n: f"w{n}",
        lambda n: f"{n:02}{joint}{made_up(draw)}",
    ]
    return distinct(count, draw.choice(styles))


def speaker_names(draw, count):
    styles = [
        lambda n: made_up(draw) + "n",
        lambda n: made_up(draw).title() + "s",
        lambda n: made_up(draw) + f"_{made_up(draw)}ez" * (draw.random() < 0.4),
        lambda n: f"{draw.getrandbits(32):08x}",
        lambda n: str(n + 1),
        lambda n: f"{n + 1:03}",
        lambda n: f"spk{n}",
        lambda n: f"{'fm'[n % 2]}{n // 2 + 1}",
    ]
    return distinct(count, draw.choice(styles))


def take_name(draw):
    def hashed(token, _):
        return hashlib.sha256(repr(token[:3]).encode()).hexdigest()[:10]

    return draw.choice(
        [
            lambda token, _: str(token.take),
            lambda token, _: f"{token.take + 1:02}",
            lambda token, _: f"take{token.take}",
            lambda token, _: f"({token.take + 1})",
            lambda token, _: "abcdefgh"[token.take],
            lambda token, _: str(10 * token.speaker + token.take),
            lambda _, row: f"{row:04}",
            lambda t, _: f"2021-03-{t.speaker + 1:02}-10-{t.word:02}-{5 * t.take:02}",
            hashed,
        ]
    )


def some_tokens(draw, recordings):
    """`recordings` maps a word and a speaker to their files."""
    words, speakers = (sorted({key[n] for key in recordings}) for n in (0, 1))
    words = draw.sample(words, min(len(words), draw.choice([2, 3, 5, 10, 20])))
    speakers = draw.sample(speakers, min(len(speakers), draw.choice([1, 2, 4, 6, 12, 25])))
    takes = draw.choice([1, 2, 3, 5] if len(speakers) > 2 else [5, 8])
    lost = draw.choice([0, 0, 0.1, 0.4])
    return [
        Token(w, s, take, path)
        for w, word in enumerate(words)
        for s, speaker in enumerate(speakers)
        if draw.random() >= lost / 2
        for take, path in enumerate(recordings.get((word, speaker), [])[:takes])
        if draw.random() >= lost / 2
    ]


def scheme(seed, recordings):
    """Each path's token (None for a stray file), and whether the paths name the words at all."""
    draw = random.Random(seed)
    tokens = some_tokens(draw, recordings)
    words, speakers, take = word_names(draw, 20), speaker_names(draw, 25), take_name(draw)
    parts = ["word", "speaker", "take"]
    if draw.random() < 0.3:
        parts.remove(draw.choice(["speaker", "speaker", "word"]))
    folders = draw.sample(parts[:-1], draw.randint(0, len(parts) - 1))
    in_name = [part for part in parts if part not in folders or draw.random() < 0.4]
    in_name += ["label"] * (draw.random() < 0.2)
    if draw.random() < 0.5:
        draw.shuffle(in_name)
    separator = draw.choice(["_", "_", "_", "-", " ", ".", ""])
    top = draw.choice(
        [
            *[lambda _: ""] * 3,
            lambda _: "corpus v1.0/audio/",
            lambda token: ["data/", "data_en/"][token.speaker % 2],
            lambda token: f"batch{token.take % 2}/",
            lambda token: "train/" if token.take else "test/",
            lambda token: "training_data/" if token.speaker else "testing_data/",
            lambda token: "" if token.take else "test/",
        ]
    )
    laid = {}
    for row, token in enumerate(tokens):
        text = {"word": words[token.word], "speaker": speakers[token.speaker], "label": "rec"}
        text["take"] = take(token, row)
        name = separator.join(text[part] for part in in_name) + token.path.suffix
        laid["/".join([top(token) + "/".join(text[f] for f in folders), name])] = token
    laid = {re.sub("/+", "/", name).lstrip("/"): token for name, token in laid.items()}
    if draw.random() < 0.3 and len(laid) > 30:
        suffix = tokens[0].path.suffix
        laid |= {f"{name}{suffix}": None for name in ("output", "demo/try1", "demo/try2")}
    return laid, "word" in parts


def lay_out(folder, laid):
    spare = next(token.path for token in laid.values() if token)
    for name, token in laid.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        try:
            (folder / name).symlink_to(token.path if token else spare)
        except OSError:  # Windows may not allow links.
            shutil.copy(token.path if token else spare, folder / name)


def verdict_on(utterances, folder, laid):
    """Either "right", "partial" (recordings are left out, and the rest right) or "misread"."""
    read = [(u, laid[u.path.relative_to(folder).as_posix()]) for u in utterances]
    if any(token is None for _, token in read):
        return "misread"
    for label in ("word", "speaker"):
        pairs = {(getattr(u, label), getattr(t, label)) for u, t in read if getattr(u, label)}
        if not len(pairs) == len({a for a, _ in pairs}) == len({b for _, b in pairs}):
            return "misread"
    return "right" if len(read) == sum(map(bool, laid.values())) else "partial"


def outcome(folder, laid):
    """A verdict; or for a refusal, "offered" if the first pattern is right, else "refused"."""
    try:
        return verdict_on(load_corpus(folder), folder, laid)
    except DataError as error:
        offers = re.findall(r'--pattern[ =]"(.*)" gives', str(error))
    first = load_corpus(folder, pattern=offers[0]) if offers else []
    return "offered" if first and verdict_on(first, folder, laid) == "right" else "refused"


def recordings_of(corpus):
    recordings = defaultdict(list)
    for utterance in corpus:
        recordings[utterance.word, utterance.speaker].append(utterance.path)
    return dict(recordings)


def outcomes(seeds, recordings, parent):
    """By seed, for those that give two words or more. Wordless schemes can only be refused."""
    found = {}
    for seed in seeds:
        laid, has_words = scheme(seed, recordings)
        if len({token.word for token in laid.values() if token}) > 1 and len(laid) >= 8:
            lay_out(parent / str(seed), laid)
            result = outcome(parent / str(seed), laid)
            found[seed] = result if has_words else f"wordless, {result}"
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        real = recordings_of(load_corpus(sys.argv[1]))
        tally = Counter(outcomes(range(int(sys.argv[2])), real, Path(scratch).resolve()).values())
    sys.stdout.write(f"{dict(tally)}\n")
