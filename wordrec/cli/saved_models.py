"""How `train`, `adapt`, `add` and `remove` end: they save the model, and say what was done."""

from argparse import Namespace
from typing import Any, NamedTuple

from wordrec._support.wording import counted
from wordrec.cli.terminal import say, say_json
from wordrec.corpus import Corpus
from wordrec.recognizer import Recognizer, trained_model_of


class RecordingCounts(NamedTuple):
    """How many of a corpus's recordings went into a model, and how many were left out."""

    used: int
    skipped: int
    synthetic: int

    @classmethod
    def of(
        cls, corpus: Corpus, recognizer: Recognizer, original: Recognizer | None = None
    ) -> "RecordingCounts":
        """`original` is the model from which `recognizer` was made, if any."""
        trained = trained_model_of(recognizer)
        used, synthetic = trained.recordings, sum(trained.synthetic_tokens)
        if original is not None:
            used -= trained_model_of(original).recordings
            synthetic -= sum(trained_model_of(original).synthetic_tokens)
        return cls(used, len(corpus) - used, synthetic)

    def to_text(self) -> str:
        left_out = f", leaving out {self.skipped}" if self.skipped > 0 else ""
        synthetic = f", {self.synthetic} of them synthetic" if self.synthetic else ""
        return counted(self.used, "recording") + synthetic + left_out

    def to_json(self) -> dict[str, Any]:
        return {
            "utterances": self.used,
            "skipped": self.skipped,
            "synthetic_utterances": self.synthetic,
        }


def vocabulary_size(recognizer: Recognizer) -> str:
    """Such as "10 words"."""
    return counted(len(recognizer.words), "word")


def save_and_say(
    recognizer: Recognizer, options: Namespace, summary: str, facts: dict[str, Any]
) -> None:
    """Write the model to `-o`. Then print `summary`, or `facts` if JSON is wanted."""
    recognizer.save(options.output)
    if options.json:
        say_json(
            {
                "model": str(options.output),
                "system": recognizer.system.name,
                "words": list(recognizer.words),
                **facts,
            }
        )
    else:
        say(summary)
        say(f"Wrote {options.output}")
