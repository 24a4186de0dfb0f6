"""`wordrec run`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from wordrec.cli import shared_options
from wordrec.cli.terminal import say_json, say_tables
from wordrec.errors import warn

if TYPE_CHECKING:
    from wordrec.experiment.recipes.reading import CorpusRecord, Recipe
    from wordrec.experiment.study import Study

SUMMARY = "run a recipe, such as a paper's table"


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("recipe", metavar="RECIPE", help="a TOML file, or a shipped recipe's name")
    parser.add_argument(
        "--as-published",
        action="store_true",
        help="switch off everything that wordrec adds to the paper's systems",
    )
    shared_options.add_grid(parser)
    shared_options.add_report_output(parser, required=True)
    shared_options.add_set(parser)


def run(options: Namespace) -> None:
    from wordrec.cli.experiments import run_options_of
    from wordrec.cli.option_values import corpus_of, settings_of
    from wordrec.cli.outputs import guard_report
    from wordrec.experiment.grid import run_grid
    from wordrec.experiment.recipes.corpus import columns_of_tables, fitting_protocol, with_words
    from wordrec.experiment.recipes.reading import load_recipe
    from wordrec.experiment.recipes.toml_values import faults_in

    guard_report(options.output, options)
    recipe = load_recipe(options.recipe, settings_of(options), as_published=options.as_published)
    _fill_in_reading_options(options, recipe.corpus)
    run_options = run_options_of(options, confidence=recipe.confidence)
    corpus = with_words(corpus_of(options), recipe.words)
    protocol = options.folds
    if not (protocol or all(trial.folds for trial in recipe.trials)):
        protocol = fitting_protocol(corpus, recipe.protocols)
    by = [*recipe.by, *(options.by or ()), *columns_of_tables(corpus, recipe.tables)]
    _warn_of_changes(recipe)

    with faults_in(recipe.path):  # some show only with the corpus's sample rate
        study = run_grid(corpus, recipe.trials, protocol, run_options, recipe.corpus.checksum, by)
    _show(study, recipe, options)


def _fill_in_reading_options(options: Namespace, record: CorpusRecord) -> None:
    """The recipe's way of reading its corpus holds wherever no flag says otherwise."""
    if not (options.layout or options.pattern):
        options.layout = record.layout
        options.pattern = record.pattern
    options.encoding = options.encoding or record.encoding
    options.sequences = options.sequences or record.sequences
    options.raw_rate = options.raw_rate or record.raw_rate_hz
    options.skip_bad = options.skip_bad or record.skip_bad


def _warn_of_changes(recipe: Recipe) -> None:
    """Warn if the code differs from that of the recorded run. The report keeps it as a caveat."""
    from wordrec.experiment.recipes.provenance import Provenance

    if recipe.provenance:
        present = Provenance.of(recipe.trials, recipe.document.get("paper"))
        for change in present.changes_since(recipe.provenance):
            warn(change)
    elif recipe.corpus.checksum:
        warn(
            "The recipe has no record of wordrec's version or of any plugin's code. "
            "If they have changed, the results may differ too"
        )


def _show(study: Study, recipe: Recipe, options: Namespace) -> None:
    """Print the recipe's tables, or the usual ones if it has none, and write the report."""
    from wordrec.cli.experiments import writing_report_afterwards
    from wordrec.report.group_tables import group_tables
    from wordrec.report.recipe_tables import fill_tables
    from wordrec.report.study_tables import main_tables, tuning_tables

    filled_tables = fill_tables(recipe, study)
    tables = [filled.to_table() for filled in filled_tables]
    possible_sweeps = [filled.to_sweep() for filled in filled_tables]
    sweeps = [sweep for sweep in possible_sweeps if sweep]

    with writing_report_afterwards(study, options, recipe=recipe, tables=tables, sweeps=sweeps):
        if options.json:
            tables_json = [filled.to_json() for filled in filled_tables]
            say_json({**study.to_json(), "recipe": recipe.title, "tables": tables_json})
        elif tables:
            say_tables([*tables, *tuning_tables(study), *group_tables(study)])
        else:
            say_tables(main_tables(study))
