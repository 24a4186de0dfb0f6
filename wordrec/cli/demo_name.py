"""The demo's last act: looking up a spelled name."""

import shlex
from pathlib import Path
from typing import Any

from wordrec._support.output import write_text
from wordrec.cli.sequences import transcription_json
from wordrec.corpus import Corpus
from wordrec.corpus.demo_voices import synthesise_name
from wordrec.training import train

_SPELLED = "Markov"
_NAMES = (
    "Baum Bayes Bellman Chiba Fourier Gauss Hamming Itakura Jelinek Kaiser Levinson Marcus Markov "
    "Marks Markel Nyquist Rabiner Sakoe Shannon Viterbi Welch Zahorian"
)


def spelled_name(
    letters: Corpus, folder: Path, jobs: int | None
) -> tuple[dict[str, Any], list[str]]:
    """The transcription for JSON, and lines that tell of it."""
    recording = synthesise_name(folder, _SPELLED)
    model_path, names_path = folder / "letters.wordrec", folder / "names.txt"
    write_text(names_path, "".join(f"{name}\n" for name in _NAMES.split()))
    model = train(letters, jobs=jobs)
    model.save(model_path)
    heard = model.transcribe(recording, lexicon=names_path)
    arguments = map(str, ["wordrec", "transcribe", model_path, recording, "--lexicon", names_path])
    return transcription_json(heard, has_lexicon=True), [
        f"A new voice spelled {_SPELLED} without pauses. Among {len(_NAMES.split())} names, "
        f"a model of the letters found {heard.entry} ({heard.confidence:.2f}):",
        f"  {shlex.join(arguments)}",
    ]
