"""Choosing how to read a folder by its paths: by a known layout, or by working one out."""

import shlex
from enum import Enum, auto

from wordrec._support.wording import some
from wordrec.corpus.layouts.audio_evidence import QUICK_SAMPLE, Evidence, evidence_of
from wordrec.corpus.layouts.common_names import NEGATIVE_FOLDERS
from wordrec.corpus.layouts.inference.fields import is_nearly_all
from wordrec.corpus.layouts.inference.inferred_corpus import Inference
from wordrec.corpus.layouts.inference.word_field import Unclear
from wordrec.corpus.layouts.listing import Listing, Reading, file_name_of, what_was_found
from wordrec.corpus.layouts.paths.known_layouts import FOLDER_LAYOUTS, corpus_of, likely_layouts
from wordrec.corpus.utterances import Corpus
from wordrec.errors import DataError

# Nobody names files in these ways by chance.
_UNMISTAKABLE = ("ti46", "tidigits")
# Any three numbers look like these, in whatever order.
_NUMBERED = ("audiomnist", "fsdd")
_MOST_NEGATIVE_NOTES = 3


class UnknownLayout(DataError):
    """`fallback` is the reading that the names suggest, where nothing speaks against it."""

    def __init__(self, message: str, fallback: Corpus | None = None) -> None:
        super().__init__(message)
        self.fallback = fallback


class _Verdict(Enum):
    """What the audio says of the layout that the names suggest."""

    CONFIRMED = auto()
    OPEN = auto()
    REFUTED = auto()


def detect(listing: Listing) -> Corpus:
    """The reading that the evidence supports. Raises UnknownLayout if there is none."""
    if not listing.audio:
        raise UnknownLayout(_refusal(listing, "the layout is unknown", offers=[]))
    likely = likely_layouts(listing)
    layout = next(iter(likely)) if len(likely) == 1 else None
    verdict = _Verdict.OPEN
    if layout and layout != "folders":
        verdict = _verdict(listing, layout, likely[layout])
        if verdict is _Verdict.CONFIRMED:
            return corpus_of(listing, layout, likely[layout])

    inference = Inference(listing, likely.get("folders", {}))
    try:
        inferred = inference.corpus()
    except Unclear as unclear:
        if layout == "folders" and unclear.is_contested:
            verdict = _Verdict.REFUTED
        if layout and verdict is _Verdict.OPEN:
            fallback = inference.presumed_corpus() or corpus_of(listing, layout, likely[layout])
            raise UnknownLayout(str(unclear), fallback) from None
        cause = _ambiguity(likely) if len(likely) > 1 else f"the layout is unknown: {unclear}"
        raise UnknownLayout(_refusal(listing, cause, inference.offers())) from None

    # A public corpus's rule also knows its folds and its split, so it wins where the words agree.
    if layout and layout != "folders" and verdict is _Verdict.OPEN:
        known = corpus_of(listing, layout, likely[layout])
        known_words = {(utterance.path, utterance.word) for utterance in known}
        if all((utterance.path, utterance.word) in known_words for utterance in inferred):
            return known
    return inferred


def negative_notes(listing: Listing) -> list[str]:
    """Of folders such as `negatives`, which every layout would take for a word."""
    folders = [name for name in listing.by_folder if file_name_of(name) in NEGATIVE_FOLDERS]
    paths = [listing.root / folder for folder in folders[:_MOST_NEGATIVE_NOTES]]
    offer = "seems to hold negatives, and not a word. If so, give it to train as --not-words"
    return [f"{path}: {offer} {shlex.quote(str(path))}" for path in paths]


def _verdict(listing: Listing, layout: str, reading: Reading) -> _Verdict:
    """A layout is confirmed only if it also fits the whole folder."""
    if layout in _UNMISTAKABLE:
        return _Verdict.CONFIRMED
    evidence = evidence_of(listing, list(reading))
    words = [utterance.word for utterance in reading.values()]
    effect = evidence.effect(words, size=QUICK_SAMPLE)
    if not effect.follows_words:
        effect = evidence.effect(words)
    if effect.follows_only_voices:
        return _Verdict.REFUTED
    if layout == "audiomnist" and _has_other_field_for_take(evidence, reading):
        return _Verdict.REFUTED

    if layout in _NUMBERED:
        fits_all = len(reading) == len(listing.audio)
    else:
        fits_all = is_nearly_all(len(reading), len(listing.audio))
    return _Verdict.CONFIRMED if effect.follows_words and fits_all else _Verdict.OPEN


def _has_other_field_for_take(evidence: Evidence, reading: Reading) -> bool:
    """Whether the last of three numbers sounds like the word or the speaker."""
    utterances = reading.values()
    speakers = evidence.effect([utterance.speaker for utterance in utterances], size=QUICK_SAMPLE)
    takes = evidence.effect([utterance.take for utterance in utterances], size=QUICK_SAMPLE)
    return takes.follows_words or (takes.follows_voices and not speakers.follows_voices)


def _ambiguity(likely: dict[str, Reading]) -> str:
    examples = []
    for layout, reading in likely.items():
        name, utterance = next(iter(reading.items()))
        examples.append(f"as {layout}, {name} is the word {utterance.word!r}")
    options = " or ".join(f"--layout {layout}" for layout in likely)
    return f"the layout is ambiguous: {'; '.join(examples)} ({options} chooses)"


def _refusal(listing: Listing, cause: str, offers: list[str]) -> str:
    lines = [f"{listing.root}: {cause}. {what_was_found(listing)}."]
    if offers:
        lines[0] += " If one of these is right, add it as the --pattern option:"
        lines += [f"  {offer}" for offer in offers]
    perhaps = f" (perhaps {some(listing.tables)})" if listing.tables else ""
    lines.append(
        "Otherwise describe the paths with --pattern, or give a CSV manifest with the columns "
        f"path,word{perhaps}. Choices for --layout: {', '.join(FOLDER_LAYOUTS)}. "
        "If each file repeats one word, cut them into a corpus with `wordrec split`"
    )
    return "\n".join(lines)
