"""The command that runs a recipe."""

from argparse import Namespace

from wordrec.cli.arguments import corpus_of, settings_of
from wordrec.cli.experiments import run_options_of, then_report
from wordrec.cli.terminal import say_json, say_tables
from wordrec.errors import warn
from wordrec.experiment.grid import run_grid
from wordrec.experiment.recipes.axes import faults_in
from wordrec.experiment.recipes.corpus import fitting_protocol, with_words
from wordrec.experiment.recipes.provenance import Provenance
from wordrec.experiment.recipes.reading import CorpusRecord, Recipe, load_recipe
from wordrec.report.recipe_tables import fill_tables
from wordrec.report.tables import main_tables, tuning_tables


def run(options: Namespace) -> None:
    recipe = load_recipe(options.recipe, settings_of(options), as_published=options.as_published)
    _read_as_recorded(options, recipe.corpus)
    run_options = run_options_of(options, recipe.confidence)
    corpus = with_words(corpus_of(options), recipe.words)
    protocol = options.folds or fitting_protocol(corpus, recipe.protocols)
    _warn_of_changes(recipe)
    with faults_in(recipe.path):  # some show only with the corpus's sample rate
        study = run_grid(corpus, recipe.trials, protocol, run_options, recipe.corpus.checksum)
    filled = fill_tables(recipe, study)
    tables = [each.to_table() for each in filled]
    sweeps = [sweep for each in filled if (sweep := each.to_sweep())]
    with then_report(study, options, recipe=recipe, tables=tables, sweeps=sweeps):
        if options.json:
            shaped = [each.to_json() for each in filled]
            say_json({**study.to_json(), "recipe": recipe.title, "tables": shaped})
        else:
            say_tables([*tables, *tuning_tables(study)] if tables else main_tables(study))


def _warn_of_changes(recipe: Recipe) -> None:
    """Like that of a changed corpus, these warnings become caveats of the new results."""
    if recipe.provenance:
        present = Provenance.of(recipe.trials, recipe.document.get("paper"))
        for change in present.changes_since(recipe.provenance):
            warn(change)
    elif recipe.corpus.checksum:
        warn(
            "The recipe has no record of wordrec's version or of any plugin's code, as none from "
            "0.3.0 has. If they have changed, the results may differ too"
        )


def _read_as_recorded(options: Namespace, record: CorpusRecord) -> None:
    """The recipe's way of reading its corpus holds wherever no flag says otherwise."""
    if not (options.layout or options.pattern):
        options.layout = record.layout
        options.pattern = record.pattern
    options.encoding = options.encoding or record.encoding
    options.sequences = options.sequences or record.sequences
    options.raw_rate = options.raw_rate or record.raw_rate_hz
    options.skip_bad = options.skip_bad or record.skip_bad
