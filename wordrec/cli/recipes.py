"""The command that runs a recipe."""

from argparse import Namespace

from wordrec.cli.arguments import corpus_of, settings_of
from wordrec.cli.experiments import command_line, run_options_of
from wordrec.cli.terminal import say_json, say_tables, tell
from wordrec.errors import SettingError
from wordrec.experiment.grid import run_grid
from wordrec.experiment.recipes.corpus import fitting_protocol, with_words
from wordrec.experiment.recipes.reading import load_recipe
from wordrec.report.recipe_tables import fill_tables


def run(options: Namespace) -> None:
    recipe = load_recipe(options.recipe, settings_of(options), as_published=options.as_published)
    run_options = run_options_of(options)
    corpus = with_words(corpus_of(options), recipe.words)
    protocol = options.folds or fitting_protocol(corpus, recipe.protocols)
    try:
        study = run_grid(corpus, recipe.trials, protocol, run_options)
    except SettingError as error:  # one that shows only with the corpus's sample rate
        raise SettingError(f"{recipe.path}: {error}") from None
    filled = fill_tables(recipe, study)
    tables = [each.to_table() for each in filled]
    if options.json:
        shaped = [each.to_json() for each in filled]
        say_json({**study.to_json(), "recipe": recipe.title, "tables": shaped})
    else:
        say_tables(tables)

    from wordrec.report.folder import write_study

    report = write_study(
        study,
        options.output,
        command=command_line(options),
        audio=not options.no_audio,
        title=recipe.title,
        tables=tables,
        sweeps=[sweep for each in filled if (sweep := each.to_sweep())],
    )
    tell(f"Report: {report}")
