"""The commands that measure accuracy: score, evaluate, compare and demo."""

import os
import shlex
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from wordrec._support.ownership import marked_file
from wordrec.cli.arguments import corpus_of, noted_corpus_of, settings_of, values_of
from wordrec.cli.outputs import LEXICON, named_inputs
from wordrec.cli.terminal import say, say_json, say_tables, tell
from wordrec.corpus import Corpus, check_protocol, load_corpus
from wordrec.errors import SettingError
from wordrec.experiment import scoring
from wordrec.experiment.grid import run_grid
from wordrec.experiment.runner import RunOptions
from wordrec.experiment.study import Study
from wordrec.experiment.trials import Trial, Values, make_trials
from wordrec.recognizer import load
from wordrec.report.tables import detail_tables, detection_table, main_tables

_SPELLED = "Markov"
_DEMO_TEXTS = Path(__file__).with_name("templates")
_SYNTHETIC = "The speech is synthetic, so these figures say nothing about real voices."


def score(options: Namespace) -> None:
    study = scoring.score(
        load(options.model),
        noted_corpus_of(options),
        all_splits=options.all_splits,
        not_words=options.not_words or (),
        grammar=options.grammar,
        lexicon=options.lexicon,
        skip_bad=options.skip_bad,
        raw_rate_hz=options.raw_rate,
        jobs=options.jobs,
    )
    _show(study, options, is_single=True)


def evaluate(options: Namespace) -> None:
    _experiment(_trials([options.system], options), options, is_single=True)


def compare(options: Namespace) -> None:
    features = options.features and [name for name in _listed(options.features) if name]
    sweep = values_of(options.sweep, "--sweep")
    trials = _trials(options.system or None, options, features, sweep)
    _experiment(trials, options, is_single=False)


def demo(options: Namespace) -> None:
    from wordrec.corpus.demo_voices import synthesise_letters
    from wordrec.report.folder import write_study

    folder = options.output or Path("wordrec-demo")
    synthesise_letters(folder / "letters", force=options.force)
    trials = make_trials(None, {}, {})
    run_options = RunOptions(jobs=options.jobs, cache=False, aligns=True)
    study = run_grid(load_corpus(folder / "letters"), trials, None, run_options)
    command = command_line(options)
    report = write_study(study, folder, command=command, notice=_SYNTHETIC, force=options.force)
    spelled, lines = _spelled_name(study.corpus, folder / "spelled", options)
    if options.json:
        say_json({**study.to_json(), "spelled_name": spelled, "synthetic": True})
    else:
        say_tables(main_tables(study))
    next_steps = (_DEMO_TEXTS / "next_steps.txt").read_text("utf-8").splitlines()
    for line in [*lines, _SYNTHETIC, f"Report: {report}", *next_steps]:
        (tell if options.json else say)(line)


def _spelled_name(
    letters: Corpus, folder: Path, options: Namespace
) -> tuple[dict[str, Any], list[str]]:
    """The demo's last act: the transcription for JSON, and lines that tell of it."""
    from wordrec.cli.sequences import transcription_json
    from wordrec.corpus.demo_voices import synthesise_name
    from wordrec.training import train

    recording = synthesise_name(folder, _SPELLED, force=options.force)
    model_path = folder / "letters.wordrec"
    names_path = folder / "names.txt"
    names = (_DEMO_TEXTS / "names.txt").read_text("utf-8")
    with marked_file(names_path, LEXICON, force=options.force) as file:
        file.write(names.encode())
    model = train(letters, jobs=options.jobs)
    model.save(model_path)
    heard = model.transcribe(recording, lexicon=names_path)
    arguments = map(str, ["wordrec", "transcribe", model_path, recording, "--lexicon", names_path])
    return transcription_json(heard, has_lexicon=True), [
        f"A new voice spelled {_SPELLED} without pauses. Among {len(names.split())} names, "
        f"a model of the letters found {heard.entry} ({heard.confidence:.2f}):",
        f"  {shlex.join(arguments)}",
    ]


def command_line(options: Namespace) -> str:
    return shlex.join(["wordrec", *options.arguments])


def run_options_of(options: Namespace, confidence: bool = False) -> RunOptions:
    """Also checks what can be checked before the corpus is read."""
    if options.folds is not None:
        check_protocol(options.folds)
    return RunOptions(
        jobs=options.jobs,
        scheduler=options.scheduler,
        cache=not options.no_cache,
        skip_bad=options.skip_bad,
        raw_rate_hz=options.raw_rate,
        confidence=confidence,
        aligns=options.output is not None and not options.no_audio,
        owns_process=not options.plugin,
    )


def _experiment(trials: Sequence[Trial], options: Namespace, is_single: bool) -> None:
    run_options = run_options_of(options, options.confidence)
    study = run_grid(corpus_of(options), trials, options.folds, run_options)
    _show(study, options, is_single)


def _trials(
    systems: Sequence[str] | None,
    options: Namespace,
    features: Sequence[str] | None = None,
    sweep: Values | None = None,
) -> list[Trial]:
    settings = settings_of(options)
    if options.noise is not None:
        settings["condition.noise"] = options.noise
    if options.train_snr is not None:
        settings["train.snr_db"] = _snr_db(options.train_snr)
    tests: dict[str, Sequence[object]] = {
        "snr_db": [_snr_db(text) for text in _listed(options.test_snr)],
        "room": _listed(options.test_room),
        "microphone": _listed(options.test_microphone),
    }
    tune = values_of(options.tune, "--tune")
    trials = make_trials(systems, settings, tests, features=features, sweep=sweep, tune=tune)
    if options.noise and all(t.train.snr_db is None and t.test.snr_db is None for t in trials):
        raise SettingError("--noise needs --test-snr or --train-snr, to say how loud it is")
    return trials


def _listed(given: list[str] | None) -> list[str]:
    """The values of an option that may be repeated, or hold a list. A path may have a comma."""
    lists = ([text] if os.path.exists(text) else text.split(",") for text in given or [])  # noqa: PTH110
    values = (value.strip() for each in lists for value in each)
    return ["none" if value == "clean" else value for value in values]


def _snr_db(text: str) -> float | None:
    if text.strip() in ("clean", "inf", "none"):
        return None
    try:
        return float(text)
    except ValueError:
        raise SettingError(f"an SNR is a number of decibels or 'clean', not '{text}'") from None


def _show(study: Study, options: Namespace, is_single: bool) -> None:
    with then_report(study, options):
        if options.json:
            whole = study.to_json()
            say_json({**whole, **whole["results"][0]} if is_single else whole)
        else:
            detection = [detection_table(study.detection)] if study.detection else []
            details = detail_tables(study) if options.details else []
            say_tables(main_tables(study) + detection + details)


@contextmanager
def then_report(study: Study, options: Namespace, **more: Any) -> Iterator[None]:
    """Write any `-o` folder after the printing inside, even if its reader has gone, as `head` does.

    The printing comes first so that a full disk cannot lose the figures.
    """
    try:
        yield
    finally:
        if options.output is not None:
            from wordrec.report.folder import write_study

            names = "layout", "pattern", "encoding", "sequences"
            more["reading"] = {name: getattr(options, name) for name in names}
            more |= {"command": command_line(options), "audio": not options.no_audio}
            more |= {"force": options.force, "inputs": list(named_inputs(options))}
            tell(f"Report: {write_study(study, options.output, **more)}")
