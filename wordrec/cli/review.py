"""`wordrec review`."""

from __future__ import annotations

import unicodedata
from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from wordrec._support.wording import counted
from wordrec.cli import shared_options
from wordrec.cli.keys import read_key, read_line
from wordrec.cli.terminal import say, say_json, tell
from wordrec.errors import DataError, warn

if TYPE_CHECKING:
    from wordrec.audio.loudspeaker import Loudspeaker
    from wordrec.corpus.reviewing import Question, Review

SUMMARY = "say what each clip from listen --save was, and keep the corrections"

# No key is a later letter of "yes" or "no", which would then answer for the next clip.
_KEYS = "y: right   w: another word   n: no word   r: replay   k: skip   q: stop"


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("clips", type=Path, metavar="DIR", help="a folder from listen --save")
    shared_options.add_output(parser, "CORPUS", "the corpus folder, which is made or added to")
    parser.add_argument("--speaker", metavar="NAME", help="who spoke the words")
    shared_options.add_json(parser)


def run(options: Namespace) -> None:
    from wordrec.audio.loudspeaker import Loudspeaker
    from wordrec.corpus.reviewing import Review
    from wordrec.corpus.takes import corpus_so_far, manifest_only_if_needed

    review = Review(options.clips, options.output, options.speaker)
    counts: Counter[str] = Counter()
    with ExitStack() as stack, suppress(KeyboardInterrupt, EOFError):
        if corpus_so_far(options.output):  # A new corpus keeps its manifest.
            stack.enter_context(manifest_only_if_needed(options.output))
        if review.waiting:
            tell(_KEYS)
        play = _player(stack.enter_context(closing(Loudspeaker())))
        for number, question in enumerate(review.questions(), 1):
            clip = question.clip
            verdict = "nearly heard" if clip.is_near_miss else "heard"
            tell(f"{number} of {len(review.waiting)}, {clip.path}: {verdict} as {clip.word!r}")
            counts[_ask(review, question, play)] += 1

    takes, negatives = counts["take"], counts["negative"]
    left = len(review.waiting) - takes - negatives
    if options.json:
        say_json(
            {"corpus": str(options.output), "takes": takes, "negatives": negatives, "left": left}
        )
    else:
        added = f"{counted(takes, 'take')} and {counted(negatives, 'negative')}"
        say(f"Added {added} to {options.output}, with {counted(left, 'clip')} left to review")


def _player(loudspeaker: Loudspeaker) -> Callable[[Question], None]:
    """If it fails the review goes on, since each clip's path is shown."""
    has_failed = False

    def play(question: Question) -> None:
        nonlocal has_failed
        try:
            if not has_failed:
                loudspeaker.play(question.samples, question.rate_hz)
        except DataError as error:
            has_failed = True
            warn(f"Clips cannot be played, so open each one yourself. {error}")

    return play


def _ask(review: Review, question: Question, play: Callable[[Question], None]) -> str:
    """What the clip became: "take", "negative" or "skipped". Stopping raises EOFError."""
    play(question)
    while (key := read_key()) not in ("", "q"):
        word = question.clip.word if key == "y" else None
        if key == "w":
            word = _other_word(review.words)
        if word or key == "n":
            tell(f"  kept as {review.answer(question, word)}")
            return "take" if word else "negative"
        if key == "k":
            tell("  skipped")
            return "skipped"
        if key == "r":
            play(question)
        elif key not in "eso":
            tell(_KEYS)
    raise EOFError


def _other_word(words: Sequence[str]) -> str | None:
    """A slip of the finger must not add a word to the vocabulary, so a new one is confirmed."""
    tell(f"  Which word, then Enter? {', '.join(words)}")
    typed = unicodedata.normalize("NFC", read_line())
    if not typed or typed in words:
        return typed or None
    begun = [word for word in words if word.casefold().startswith(typed.casefold())]
    if len(begun) == 1:
        return begun[0]
    tell(f"  {typed!r} is not one of them. y: add it as a new word   any other key: go back")
    return typed if read_key() == "y" else None
