"""What `evaluate`, `compare`, `run` and `score` share: their trials, tables and report."""

import os
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from wordrec.cli.option_values import corpus_of, settings_of, values_by_key
from wordrec.cli.outputs import named_inputs
from wordrec.cli.terminal import say_json, say_tables, tell
from wordrec.corpus import check_protocol
from wordrec.errors import SettingError
from wordrec.experiment.grid import run_grid
from wordrec.experiment.runner import RunOptions
from wordrec.experiment.study import Study
from wordrec.experiment.trials import Trial, Values, make_trials
from wordrec.report.curves import Sweep
from wordrec.report.detection import detection_table
from wordrec.report.study_tables import detail_tables, main_tables
from wordrec.report.table import Table

if TYPE_CHECKING:
    from wordrec.experiment.recipes.reading import Recipe


def trials_of(
    options: Namespace,
    systems: Sequence[str] | None,
    *,
    features: Sequence[str] | None = None,
    sweep: Values | None = None,
) -> list[Trial]:
    """The systems, with the settings, tuning and conditions that the options give."""
    settings = settings_of(options)
    if options.noise is not None:
        settings["condition.noise"] = options.noise
    if options.train_snr is not None:
        settings["train.snr_db"] = _snr_db(options.train_snr)
    test_conditions: dict[str, Sequence[object]] = {
        "snr_db": [_snr_db(text) for text in _conditions(options.test_snr)],
        "room": _conditions(options.test_room),
        "microphone": _conditions(options.test_microphone),
    }
    tune = values_by_key(options.tune, "--tune")
    trials = make_trials(
        systems, settings, test_conditions, features=features, sweep=sweep, tune=tune
    )

    is_all_clean = all(trial.train.snr_db is None and trial.test.snr_db is None for trial in trials)
    if options.noise and is_all_clean:
        raise SettingError("--noise needs --test-snr or --train-snr, to say how loud it is")
    return trials


def listed_values(given: list[str] | None) -> list[str]:
    """The values of an option that may be repeated, or hold a list. A path may have a comma."""
    values: list[str] = []
    for text in given or []:
        is_path = os.path.exists(text)  # noqa: PTH110 (`Path.exists` raises for a long list)
        parts = [text] if is_path else text.split(",")
        values.extend(part.strip() for part in parts)
    return values


def _conditions(given: list[str] | None) -> list[str]:
    """Tables call an unchanged condition "clean", so the command line may too."""
    return ["none" if value == "clean" else value for value in listed_values(given)]


def _snr_db(text: str) -> float | None:
    if text.strip() in ("clean", "inf", "none"):
        return None
    try:
        return float(text)
    except ValueError:
        raise SettingError(f"an SNR is a number of decibels or 'clean', not '{text}'") from None


def run_options_of(options: Namespace, *, confidence: bool) -> RunOptions:
    """How to run the grid. It also checks `--folds`, so a fault shows before the corpus is read."""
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


def run_trials(trials: Sequence[Trial], options: Namespace) -> Study:
    """Train and test each trial on the folds of the corpus that the options name."""
    run_options = run_options_of(options, confidence=options.confidence)
    return run_grid(corpus_of(options), trials, options.folds, run_options, by=options.by or ())


def show_study(study: Study, options: Namespace, *, is_one_system: bool) -> None:
    """Print the results, and write any report.

    Args:
        is_one_system: The JSON also has the keys of the first result at its top level.
    """
    with writing_report_afterwards(study, options):
        if options.json:
            document = study.to_json()
            if is_one_system:
                document = document | document["results"][0]
            say_json(document)
        else:
            tables = main_tables(study)
            if study.detection:
                tables.append(detection_table(study.detection))
            if options.details:
                tables.extend(detail_tables(study))
            say_tables(tables)


@contextmanager
def writing_report_afterwards(
    study: Study,
    options: Namespace,
    *,
    recipe: "Recipe | None" = None,
    tables: Sequence[Table] = (),
    sweeps: Sequence[Sweep] = (),
) -> Iterator[None]:
    """Write any `-o` folder after the printing inside, even if its reader has gone, as `head` does.

    The printing comes first so that a full disk cannot lose the figures.
    """
    try:
        yield
    finally:
        if options.output is not None:
            from wordrec.report.folder import write_study

            reading = {
                "layout": options.layout,
                "pattern": options.pattern,
                "encoding": options.encoding,
                "sequences": options.sequences,
            }
            page = write_study(
                study,
                options.output,
                command=options.command_line,
                audio=not options.no_audio,
                reading=reading,
                recipe=recipe,
                tables=tables,
                sweeps=sweeps,
                force=options.force,
                inputs=named_inputs(options),
            )
            tell(f"Report: {page}")
