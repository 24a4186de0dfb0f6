"""What a study leaves for programs: its settings, versions and every decision."""

import csv
import io
import math
import platform
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from importlib import metadata
from typing import Any

from wordrec._support.safe_text import spreadsheet_text
from wordrec._version import __version__
from wordrec.corpus import Utterance
from wordrec.experiment.results import DECISION_COLUMNS, Result
from wordrec.experiment.study import Study
from wordrec.experiment.trials import Trial
from wordrec.plugins import origin_of, plugin_parts
from wordrec.system import System, revisions

_LIBRARIES = ("numpy", "scipy", "numba", "scikit-learn", "librosa", "soundfile", "soxr")


@cache
def versions() -> dict[str, str]:
    """Of wordrec, Python and the libraries that can change a result."""
    found = {"wordrec": __version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        try:
            found[library] = metadata.version(library)
        except metadata.PackageNotFoundError:
            found[library] = "not installed"
    return found


def study_record(study: Study, command: str, system_files: Mapping[System, str]) -> dict[str, Any]:
    """`study.to_json()`, with all that is needed to run it again."""
    record: dict[str, Any] = {"command": command, "versions": versions(), **study.to_json()}
    for entry, result in zip(record["results"], study.results, strict=True):
        entry["settings"] = _settings(result.trial, system_files[result.trial.system])
    record["left_out"] = list(study.skipped)
    # The times are kept apart from the results, which are then the same on every run.
    record["times"] = _times(study.results)
    return record


def _settings(trial: Trial, system_file: str) -> dict[str, Any]:
    return {
        "system": trial.system.to_table(),
        "system_file": system_file,
        "plugins": {part.type_name: origin_of(part) for part in plugin_parts(trial.system)},
        "revisions": revisions(trial.system),
        "train": trial.train.to_table(),
        "test": trial.test.to_table(),
        "folds": trial.folds,
    }


def _times(results: Sequence[Result]) -> list[dict[str, Any]]:
    return [
        {
            "system": result.trial.name,
            "condition": result.trial.condition,
            "training_s": result.cost.training_s,
            "features_ms": result.cost.features_ms,
            "scoring_ms": result.cost.scoring_ms,
        }
        for result in results
        if result.cost
    ]


def decisions_csv(study: Study) -> Iterator[str]:
    """A row for each test token of each trial, in pieces of one trial.

    A study can have millions of rows, but its trials share their tokens, folds and words. So each
    of those goes through the CSV writer only once, and the rows are joined from those pieces.
    """
    yield _quoted(*DECISION_COLUMNS, *study.results[0].further_columns()) + "\r\n"
    quoted = cache(_quoted)
    utterances: tuple[Utterance, ...] = ()
    token_cells: list[str] = []
    endings: list[str] = []
    for result in study.results:
        if result.utterances != utterances:
            utterances = result.utterances
            token_cells = [_token_cells(utterance) for utterance in utterances]
            endings = [""] * result.total
            for cells in result.further_columns().values():
                ended = zip(endings, cells, strict=True)
                endings = [f"{end},{quoted(cell) if cell else ''}" for end, cell in ended]
        trial_cells = quoted(result.trial.name, result.trial.condition)
        score_cells = _score_cells(result)
        rows = zip(result.folds, token_cells, result.predicted, score_cells, endings, strict=True)
        yield "".join(
            f"{trial_cells},{quoted(fold)},{token},{quoted(predicted)},{scores}{ending}\r\n"
            for fold, token, predicted, scores, ending in rows
        )


def _token_cells(utterance: Utterance) -> str:
    """The columns from `path` to `word`."""
    start = "" if utterance.start_s is None else f"{utterance.start_s:.10g}"
    end = "" if utterance.end_s is None else f"{utterance.end_s:.10g}"
    return _quoted(str(utterance.path), start, end, utterance.speaker or "", utterance.word)


def _score_cells(result: Result) -> list[str]:
    """For each token, the columns from `correct` to `confidence`."""
    ranks = result.ranks.tolist()
    deficits = ["" if math.isinf(gap) else f"{gap:.5g}" for gap in result.deficits.tolist()]
    if result.confidences is None:
        confidences = [""] * result.total
    else:
        confidences = [f"{confidence:.4f}" for confidence in result.confidences.tolist()]
    return [
        f"{int(rank == 1)},{rank},{deficit},{confidence}"
        for rank, deficit, confidence in zip(ranks, deficits, confidences, strict=True)
    ]


def _quoted(*texts: str) -> str:
    """Neighbouring cells of a CSV row, which no spreadsheet runs as formulas."""
    line = io.StringIO()
    csv.writer(line).writerow(map(spreadsheet_text, texts))
    return line.getvalue().removesuffix("\r\n")
