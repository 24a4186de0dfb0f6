"""`wordrec inspect`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Sequence
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wordrec._support.wording import counted, some
from wordrec.cli import shared_options
from wordrec.cli.terminal import say, say_json
from wordrec.errors import SettingError, warn

if TYPE_CHECKING:
    from wordrec.corpus import AudioFacts, Corpus, Problem
    from wordrec.experiment.label_check import LabelCheck
    from wordrec.pipeline.model.trained import TrainedModel

SUMMARY = "describe a model, or a corpus and all its problems"

_MOST_LISTED_NAMES = 50
_MOST_LISTED_WARNINGS = 20
# A file with such a name is taken for a model even if it is missing or damaged.
_MODEL_SUFFIXES = (".wordrec", ".model")


def add_options(parser: ArgumentParser) -> None:
    shared_options.add_corpus(parser, metavar="CORPUS|MODEL")
    parser.add_argument(
        "--folds", metavar="PROTOCOL", help="check the folds of this cross-validation"
    )
    parser.add_argument(
        "--check-labels",
        action="store_true",
        help="list what held-out models hear as another word or as none, and homophones",
    )
    shared_options.add_raw_rate(parser)
    shared_options.add_jobs(parser)
    shared_options.add_json(parser)


def run(options: Namespace) -> int:
    """The exit status is 1 if a corpus has an unusable recording."""
    from wordrec._support.archive import is_archive

    path = options.corpus
    if is_archive(path) or path.suffix in _MODEL_SUFFIXES:
        _inspect_model(path, options)
        return 0
    return _inspect_corpus(options)


def _inspect_model(path: Path, options: Namespace) -> None:
    from wordrec.pipeline.model.file import read_model, stored_format

    if options.check_labels:
        raise SettingError(f"{path}: is a model, and --check-labels needs a corpus")
    model = read_model(path)
    format_version = stored_format(path)
    if options.json:
        say_json(_model_json(model, format_version))
    else:
        _say_model(path, model, format_version)


def _model_json(model: TrainedModel, format_version: int) -> dict[str, Any]:
    from wordrec.system import revisions

    calibration = model.sets[0].calibration
    return {
        "format_version": format_version,
        "system": model.system.name,
        "sample_rate_hz": model.sample_rate_hz,
        "bandwidth_hz": model.bandwidth_hz,
        "words": list(model.words),
        "utterances": model.recordings,
        "synthetic_utterances": sum(model.synthetic_tokens),
        "exemplars": model.exemplar_count,
        "calibrated": calibration.held_out > 0,
        "threshold": calibration.threshold,
        "anywhere": list(compress(model.words, model.anywhere)),
        "background_hours": model.decision.false_alarms.hours if model.decision else None,
        "not_words_hours": model.false_alarms.hours if model.false_alarms else None,
        "revisions": revisions(model.system),
        "settings": model.system.to_table(),
    }


def _say_model(path: Path, model: TrainedModel, format_version: int) -> None:
    from wordrec.system import revisions

    say(f"{path}: a {model.system.name} model in format {format_version}")
    say(f"Trained on {model.recordings} recordings at {model.sample_rate_hz} Hz")
    if synthetic := sum(model.synthetic_tokens):
        say(f"{synthetic} of them are in synthetic voices")
    _say_names("word", model.words)
    if model.exemplar_count:
        exemplars = counted(model.exemplar_count, "exemplar")
        say(f"It holds {exemplars} of sounds that it got wrong, or nearly")
    for name, revision in revisions(model.system).items():
        say(f"It holds {name} at revision {revision}")

    calibration = model.sets[0].calibration
    if calibration.held_out:
        basis = f"calibrated on {calibration.held_out} held-out tokens"
    else:
        basis = "a rough guide, with no held-out tokens"
    say(f"The confidence is {basis}; --reject turns down below {calibration.threshold:.2f}")
    if model.decision:
        hours = model.decision.false_alarms.hours
        say(f"Listening is calibrated against {hours:.2g} hours of the encoder's background")
    if model.accepts_any_talk:
        say("It has heard no other speech, so it listens only with a --threshold")
    if wake_words := list(compress(model.words, model.anywhere)):
        say(f"Heard within sentences too: {', '.join(wake_words)}")
    if model.false_alarms:
        say(f"False alarms were measured on {model.false_alarms.hours:.2g} hours of other sounds")

    say()
    for line in model.system.to_toml().splitlines():
        say(line)


def _inspect_corpus(options: Namespace) -> int:
    from wordrec._support.threads import job_count, threads
    from wordrec.cli.option_values import corpus_of, warn_of_notes
    from wordrec.corpus import find_problems, make_splits
    from wordrec.corpus.survey import survey
    from wordrec.corpus.utterances import UNKNOWN_SPEAKERS_NOTE

    corpus = corpus_of(options)
    warn_of_notes(corpus, options)
    if not corpus.speakers:
        warn(UNKNOWN_SPEAKERS_NOTE)

    splits = make_splits(corpus, options.folds) if options.folds else None
    with threads(job_count(options.jobs)):
        audio_facts = survey(corpus.utterances, options.raw_rate)
    problems = find_problems(corpus, audio_facts, splits)
    problems = _label_problems(corpus, options.raw_rate) + problems
    label_check = _check_labels(corpus, audio_facts, options) if options.check_labels else None

    if options.json:
        document = _corpus_json(corpus, audio_facts, problems)
        if label_check is not None:
            document |= label_check.to_json()
        say_json(document)
    else:
        _say_corpus(options.corpus, corpus, audio_facts)
        _say_problems(problems, was_warned=bool(corpus.notes))
        if label_check is not None:
            say_label_check(label_check)
    return 1 if any(problem.severity == "error" for problem in problems) else 0


def _label_problems(corpus: Corpus, raw_rate_hz: int | None) -> list[Problem]:
    """The doubts about the labels that need no training to find."""
    from wordrec.corpus import Problem
    from wordrec.corpus.advice import label_notes

    words = [utterance.word for utterance in corpus]
    notes = label_notes(corpus.utterances, words, raw_rate_hz)
    return [Problem("warning", "doubtful-labels", note) for note in notes]


def _check_labels(
    corpus: Corpus, audio_facts: Sequence[AudioFacts], options: Namespace
) -> LabelCheck:
    from wordrec.experiment.label_check import check_labels
    from wordrec.experiment.runner import RunOptions

    # The unusable recordings are among the problems already. If all are unusable, the check fails
    # with a list of them.
    usable = corpus.select([facts.error is None for facts in audio_facts])
    run_options = RunOptions(jobs=options.jobs, raw_rate_hz=options.raw_rate)
    return check_labels(usable or corpus, run_options)


def _sample_rates_hz(audio_facts: Sequence[AudioFacts]) -> list[int]:
    return sorted({facts.rate_hz for facts in audio_facts if facts.error is None})


def _corpus_json(
    corpus: Corpus, audio_facts: Sequence[AudioFacts], problems: Sequence[Problem]
) -> dict[str, Any]:
    from dataclasses import asdict

    return {
        "layout": corpus.layout,
        "utterances": len(corpus),
        "synthetic_utterances": corpus.synthetic_count,
        "words": corpus.words,
        "speakers": corpus.speakers,
        "folds": corpus.folds,
        "sample_rates_hz": _sample_rates_hz(audio_facts),
        "duration_s": sum(facts.duration_s for facts in audio_facts),
        "problems": [asdict(problem) for problem in problems],
    }


def _say_corpus(path: Path, corpus: Corpus, audio_facts: Sequence[AudioFacts]) -> None:
    minutes = sum(facts.duration_s for facts in audio_facts) / 60
    rates = ", ".join(str(rate_hz) for rate_hz in _sample_rates_hz(audio_facts))
    say(f"{path}: {len(corpus)} utterances, layout {corpus.layout}")
    say(f"{minutes:.1f} minutes at {rates or '?'} Hz")
    if corpus.synthetic_count:
        say(f"{corpus.synthetic_count} of them are in synthetic voices")
    _say_names("word", corpus.words)
    _say_names("speaker", corpus.speakers)
    _say_names("fold", corpus.folds)


def _say_names(noun: str, names: Sequence[str]) -> None:
    if not names:
        say(f"No {noun}s are named")
        return
    listed = ", ".join(names[:_MOST_LISTED_NAMES])
    if len(names) > _MOST_LISTED_NAMES:
        listed += ", ..."
    say(f"{counted(len(names), noun)}: {listed}")


def _say_problems(problems: Sequence[Problem], *, was_warned: bool) -> None:
    """Every error, and the first few warnings of each kind."""
    besides = ", apart from the warnings above" if was_warned else ""
    say(f"Problems: {len(problems) or 'none'}{besides}")

    warning_counts: Counter[str] = Counter()
    for problem in problems:
        if problem.severity != "error":
            warning_counts[problem.kind] += 1
        if warning_counts[problem.kind] <= _MOST_LISTED_WARNINGS:
            say(f"  {problem.severity} ({problem.kind}): {problem.message}")
    for kind, count in warning_counts.items():
        unlisted = count - _MOST_LISTED_WARNINGS
        if unlisted > 0:
            say(f"  and {unlisted} more of the kind '{kind}', which --json lists")


def say_label_check(check: LabelCheck) -> None:
    say(f"Doubtful labels, the most doubtful first: {len(check.doubtful) or 'none'}")
    for utterance, heard, deficit in check.doubtful:
        verdict = "like no word" if heard is None else f"heard as {heard!r}"
        say(f"  {utterance.name}: labelled {utterance.word!r}, {verdict} ({deficit:.1f})")

    say(f"Words that sound too alike: {len(check.homophones) or 'none'}")
    for first, second in check.homophones:
        say(f"  {first!r} and {second!r}")

    if check.unchecked:
        names = some([utterance.name for utterance in check.unchecked], 3)
        say(f"Not checked, for want of another take and another word to compare with: {names}")
