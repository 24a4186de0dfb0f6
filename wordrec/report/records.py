"""What a study leaves for programs: its settings, versions and every decision."""

import csv
import io
import math
import platform
from collections.abc import Iterator, Mapping
from functools import cache
from importlib import metadata
from typing import Any

from wordrec._support.text import spreadsheet_text
from wordrec._version import __version__
from wordrec.corpus import Utterance
from wordrec.experiment.study import Study
from wordrec.plugins import origin_of, plugin_parts
from wordrec.system import System, revisions

_LIBRARIES = ("numpy", "scipy", "numba", "scikit-learn", "librosa", "soundfile", "soxr")
_DECISION_COLUMNS = (
    "system,condition,fold,path,start,end,speaker,word,predicted,correct,rank,deficit,confidence"
)


@cache
def versions() -> dict[str, str]:
    found = {"wordrec": __version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        try:
            found[library] = metadata.version(library)
        except metadata.PackageNotFoundError:
            found[library] = "not installed"
    return found


def study_record(study: Study, command: str, system_files: Mapping[System, str]) -> dict[str, Any]:
    """`study.to_json()`, with all that is needed to run it again."""
    record = study.to_json()
    for entry, result in zip(record["results"], study.results, strict=True):
        system = result.trial.system
        entry["settings"] = {
            "system": system.to_table(),
            "system_file": system_files[system],
            "plugins": {part.type_name: origin_of(part) for part in plugin_parts(system)},
            "revisions": revisions(system),
            "train": result.trial.train.to_table(),
            "test": result.trial.test.to_table(),
        }
    # Apart from the results, which are the same on every run.
    times = [
        {"system": r.trial.name, "condition": r.trial.condition}
        | {key: getattr(r.cost, key) for key in ("training_s", "features_ms", "scoring_ms")}
        for r in study.results
        if r.cost
    ]
    record |= {"left_out": list(study.skipped), "times": times}
    return {"command": command, "versions": versions(), **record}


def decisions_csv(study: Study) -> Iterator[str]:
    """A row for each test token of each trial, in pieces of one trial."""
    yield _DECISION_COLUMNS + "\r\n"
    # Trials share their tokens and words, so each is quoted only once.
    cells = cache(_cells)
    tested: tuple[Utterance, ...] = ()
    tokens: list[str] = []
    for result in study.results:
        if result.utterances != tested:
            tested = result.utterances
            tokens = [_token_cells(utterance) for utterance in tested]
        trial = cells(result.trial.name, result.trial.condition)
        deficits = ["" if math.isinf(d) else f"{d:.5g}" for d in result.deficits.tolist()]
        confidences = [""] * result.total
        if result.confidences is not None:
            confidences = [f"{each:.4f}" for each in result.confidences.tolist()]
        columns = result.folds, tokens, result.predicted, result.ranks.tolist()
        rows = zip(*columns, deficits, confidences, strict=True)
        yield "".join(
            f"{trial},{cells(fold)},{token},{cells(word)},{int(rank == 1)},{rank},{gap},{sure}\r\n"
            for fold, token, word, rank, gap, sure in rows
        )


def _token_cells(utterance: Utterance) -> str:
    times = ("" if s is None else f"{s:.10g}" for s in (utterance.start_s, utterance.end_s))
    return _cells(str(utterance.path), *times, utterance.speaker or "", utterance.word)


def _cells(*texts: str) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(map(spreadsheet_text, texts))
    return line.getvalue().removesuffix("\r\n")
