"""`wordrec demo`."""

from __future__ import annotations

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from wordrec.cli import shared_options
from wordrec.cli.terminal import say, say_json, say_tables, tell
from wordrec.cli.transcribe import transcription_json

if TYPE_CHECKING:
    from wordrec.corpus import Corpus
    from wordrec.transcription import Transcription

SUMMARY = "compare three feature sets on synthetic letters"

_DEFAULT_FOLDER = Path("wordrec-demo")
_LEXICON_KIND = "lexicon"
_SPELLED_NAME = "Markov"
# The lexicon in which the spelled name is looked up. A few are spelled much like it.
_NAMES = (
    "Baum",
    "Bayes",
    "Bellman",
    "Chiba",
    "Fourier",
    "Gauss",
    "Hamming",
    "Itakura",
    "Jelinek",
    "Kaiser",
    "Levinson",
    "Marcus",
    "Markov",
    "Marks",
    "Markel",
    "Nyquist",
    "Rabiner",
    "Sakoe",
    "Shannon",
    "Viterbi",
    "Welch",
    "Zahorian",
)
_SYNTHETIC_NOTICE = "The speech is synthetic, so these figures say nothing about real voices."
_NEXT_STEPS = (
    "To go on to real speech:",
    "  your own words    wordrec split MEMOS -o my-words, then wordrec train "
    "(docs/tutorials/own-words.md)",
    "  a corpus you have wordrec compare CORPUS --features mfcc,fbe,dcsc -o results",
    "  an open corpus    python -m data_prep.fsdd corpora, in the wordrec checkout",
)


class _DemoPaths(NamedTuple):
    """Where the demo puts its corpus of letters, and the spelled name with what recognises it."""

    report: Path
    letters: Path
    spelled: Path
    model: Path
    lexicon: Path

    @classmethod
    def inside(cls, folder: Path) -> _DemoPaths:
        spelled = folder / "spelled"
        return cls(
            report=folder,
            letters=folder / "letters",
            spelled=spelled,
            model=spelled / "letters.wordrec",
            lexicon=spelled / "names.txt",
        )


def add_options(parser: ArgumentParser) -> None:
    shared_options.add_output(
        parser,
        "DIR",
        f"where the speech and report go (default: {_DEFAULT_FOLDER})",
        required=False,
    )
    shared_options.add_force(parser)
    shared_options.add_jobs(parser)
    shared_options.add_json(parser)


def run(options: Namespace) -> None:
    from wordrec.corpus import load_corpus
    from wordrec.corpus.demo_voices import synthesise_letters, synthesise_name
    from wordrec.experiment.grid import run_grid
    from wordrec.experiment.runner import RunOptions
    from wordrec.experiment.trials import make_trials
    from wordrec.report.folder import write_study
    from wordrec.report.study_tables import main_tables

    paths = _DemoPaths.inside(options.output or _DEFAULT_FOLDER)
    _guard_outputs(paths, options)

    synthesise_letters(paths.letters, force=options.force)
    trials = make_trials(systems=None, settings={}, tests={})  # the default three feature sets
    run_options = RunOptions(jobs=options.jobs, cache=False, aligns=True)
    study = run_grid(load_corpus(paths.letters), trials, None, run_options)
    page = write_study(
        study,
        paths.report,
        command=options.command_line,
        notice=_SYNTHETIC_NOTICE,
        force=options.force,
    )

    recording = synthesise_name(paths.spelled, _SPELLED_NAME, force=options.force)
    heard = _look_up_name(recording, study.corpus, paths, options)

    if options.json:
        spelled_name = transcription_json(heard, has_lexicon=True)
        say_json({**study.to_json(), "spelled_name": spelled_name, "synthetic": True})
    else:
        say_tables(main_tables(study))
    show = tell if options.json else say
    for line in _closing_lines(heard, recording, paths, page):
        show(line)


def _guard_outputs(paths: _DemoPaths, options: Namespace) -> None:
    from wordrec._support.output import check_writable
    from wordrec.cli.outputs import guard_file, guard_model, guard_report
    from wordrec.corpus.demo_voices import check_demo_folders

    guard_report(paths.report, options)
    check_writable(paths.letters, folder=True)
    guard_model(paths.model, options)
    if not options.force:
        check_demo_folders(paths.letters, paths.spelled)
    guard_file(paths.lexicon, _LEXICON_KIND, options)


def _look_up_name(
    recording: Path, letters: Corpus, paths: _DemoPaths, options: Namespace
) -> Transcription:
    """Train on all the letters, and transcribe the name. The user can repeat it from the files."""
    from wordrec._support.ownership import marked_file
    from wordrec.training import train

    lexicon = "".join(f"{name}\n" for name in _NAMES)
    with marked_file(paths.lexicon, _LEXICON_KIND, force=options.force) as file:
        file.write(lexicon.encode())
    recognizer = train(letters, jobs=options.jobs)
    recognizer.save(paths.model)
    return recognizer.transcribe(recording, lexicon=paths.lexicon)


def _closing_lines(
    heard: Transcription, recording: Path, paths: _DemoPaths, page: Path
) -> list[str]:
    command = ["wordrec", "transcribe", str(paths.model), str(recording)]
    command += ["--lexicon", str(paths.lexicon)]
    return [
        f"A new voice spelled {_SPELLED_NAME} without pauses. Among {len(_NAMES)} names, "
        f"a model of the letters found {heard.entry} ({heard.confidence:.2f}):",
        f"  {shlex.join(command)}",
        _SYNTHETIC_NOTICE,
        f"Report: {page}",
        *_NEXT_STEPS,
    ]
