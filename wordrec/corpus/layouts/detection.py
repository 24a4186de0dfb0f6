"""Choosing how to read a folder of recordings: by a known layout, or by working one out."""

from wordrec._support.wording import some
from wordrec.corpus.layouts.evidence import QUICK_SAMPLE
from wordrec.corpus.layouts.fields import is_usual
from wordrec.corpus.layouts.inference import Inference, evidence_of
from wordrec.corpus.layouts.listing import Listing, found
from wordrec.corpus.layouts.named import FOLDER_LAYOUTS, corpus_of, likely_layouts
from wordrec.corpus.layouts.roles import Unclear
from wordrec.corpus.utterances import Corpus, Utterance
from wordrec.errors import DataError

# Nobody names files in these ways by chance.
_UNMISTAKABLE = ("ti46", "tidigits")
# Any three numbers look like these, in whatever order.
_NUMBERED = ("audiomnist", "fsdd")


class UnknownLayout(DataError):
    """`fallback` is the reading that the names suggest, where nothing speaks against it."""

    def __init__(self, message: str, fallback: Corpus | None = None) -> None:
        super().__init__(message)
        self.fallback = fallback


def detect(listing: Listing) -> Corpus:
    """The reading that the evidence supports. Raises UnknownLayout if there is none."""
    if not listing.audio:
        raise UnknownLayout(_refusal(listing, "the layout is unknown", []))
    likely = likely_layouts(listing)
    layout = next(iter(likely)) if len(likely) == 1 else None
    is_refuted = False
    if layout and layout != "folders":
        is_sure, is_refuted = _verdict(listing, layout, likely[layout])
        if is_sure:
            return corpus_of(listing, layout, likely[layout])
    inference = Inference(listing, likely.get("folders", {}))
    try:
        inferred = inference.corpus()
    except Unclear as unclear:
        is_refuted = is_refuted or (layout == "folders" and unclear.is_contested)
        if layout and not is_refuted:
            fallback = inference.presumed_corpus() or corpus_of(listing, layout, likely[layout])
            raise UnknownLayout(str(unclear), fallback) from None
        state = _ambiguity(likely) if len(likely) > 1 else f"the layout is unknown: {unclear}"
        raise UnknownLayout(_refusal(listing, state, inference.offers())) from None
    if layout and layout != "folders" and not is_refuted:
        named = corpus_of(listing, layout, likely[layout])
        if {(u.path, u.word) for u in named} >= {(u.path, u.word) for u in inferred}:
            return named
    return inferred


def _verdict(listing: Listing, layout: str, placed: dict[str, Utterance]) -> tuple[bool, bool]:
    """Whether the audio confirms a known layout for the whole folder, and whether it refutes it."""
    if layout in _UNMISTAKABLE:
        return True, False
    evidence = evidence_of(listing, list(placed))
    words = [utterance.word for utterance in placed.values()]
    effect = evidence.effect(words, size=QUICK_SAMPLE)
    if not effect.follows_words:
        effect = evidence.effect(words)
    is_refuted = effect.follows_only_voices
    if layout == "audiomnist":
        speakers = evidence.effect([u.speaker for u in placed.values()], size=QUICK_SAMPLE)
        takes = evidence.effect([u.take for u in placed.values()], size=QUICK_SAMPLE)
        is_refuted |= takes.follows_words or (takes.follows_voices and not speakers.follows_voices)
    is_whole = len(placed) == len(listing.audio) or (
        layout not in _NUMBERED and is_usual(len(placed), len(listing.audio))
    )
    return effect.follows_words and is_whole and not is_refuted, is_refuted


def _ambiguity(likely: dict[str, dict[str, Utterance]]) -> str:
    readings = "; ".join(
        f"as {layout}, {name} is the word {utterance.word!r}"
        for layout, placed in likely.items()
        for name, utterance in [next(iter(placed.items()))]
    )
    return f"the layout is ambiguous: {readings} (--layout {' or --layout '.join(likely)} chooses)"


def _refusal(listing: Listing, state: str, offers: list[str]) -> str:
    tables = [name for name in listing.documents if name.lower().endswith((".csv", ".tsv"))]
    ask = "If one of these is right, add it as the --pattern option:" if offers else ""
    return "\n".join(
        [
            f"{listing.root}: {state}. {found(listing)}. {ask}".rstrip(),
            *(f"  {offer}" for offer in offers),
            "Otherwise describe the paths with --pattern, or give a CSV manifest with the columns "
            f"path,word{f' (perhaps {some(tables)})' if tables else ''}. "
            f"Choices for --layout: {', '.join(FOLDER_LAYOUTS)}. "
            "If each file repeats one word, cut them into a corpus with `wordrec split`",
        ]
    )
