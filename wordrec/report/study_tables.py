"""The standard tables of a study. One that does not apply to the study has no rows."""

from collections.abc import Callable, Iterable
from statistics import fmean

from wordrec._support.grouping import grouped
from wordrec.experiment.caveats import note_of_test_speaker_data
from wordrec.experiment.differences import differing_settings
from wordrec.experiment.results import CANDIDATE_POSITIONS, Result, Tallied
from wordrec.experiment.study import Comparison, Study
from wordrec.experiment.word_errors import StringTally
from wordrec.report.group_tables import group_tables
from wordrec.report.names import result_name
from wordrec.report.table import (
    Table,
    p_value_text,
    percent,
    percent_range,
    setting_text,
    with_rows,
)

_LISTED_CONFUSIONS = 8
_MOST_SYSTEMS_PAIRED = 8
_MOST_SYSTEMS_SIDE_BY_SIDE = 5

# Divides a result's tokens and counts each part, as `Result.by_speaker` does.
Tallies = Callable[[Result], Tallied]


def main_tables(study: Study) -> list[Table]:
    """What the commands print. A sweep of test conditions is tested and divided by its average."""
    summary = study.average or study
    tables = [ranking(study), significance(summary), *group_tables(study)]
    if study.comparisons:
        tables += [differences(study), costs(study)]
    tables += tuning_tables(study)
    tables += [breakdown(summary, "fold", Result.by_fold), confusions(study), confidence(study)]
    return with_rows(tables)


def detail_tables(study: Study) -> list[Table]:
    """What `--details` adds."""
    by_group = breakdown(study, "word group", Result.by_group)
    by_speaker = breakdown(study, "speaker", Result.by_speaker)
    return with_rows([significance_by_condition(study), positions(study), by_group, by_speaker])


def ranking(study: Study) -> Table:
    """The results in each condition, best first, then a saved model's on its own training data."""
    rows = []
    is_only_trained_on = study.trained_on in study.results
    if not is_only_trained_on:
        for condition, results in with_average(study).items():
            rows += [_ranking_row(result, condition) for result in results]
    if study.trained_on:
        rows.append(_ranking_row(study.trained_on, "trained on"))

    first = study.results[0]
    header = ["System", "Condition", f"{first.measure} %", "95% interval (%)"]
    if first.word_errors:
        header += ["Substituted", "Deleted", "Inserted", "Words", "Right strings %"]
    else:
        header.append("Correct tokens")

    note = f"Folds: {study.protocol}. Intervals treat each {first.unit} as one observation."
    if study.is_sweep:
        note += " The top row is picked on the test folds, so its figure is optimistic."
    if marks := note_of_test_speaker_data([result.trial for result in study.results]):
        note += f" {marks}"
    if study.skipped:
        note += f" {len(study.skipped)} unusable recordings were left out."
    return Table(first.measure, header, rows, note, label_columns=2)


def with_average(study: Study) -> dict[str, list[Result]]:
    """`study.ranked()`, and then any average over its conditions."""
    return study.ranked() | (study.average.ranked() if study.average else {})


def _ranking_row(result: Result, condition: str) -> list[str]:
    tally = result.tally
    row = [
        result.trial.title,
        condition,
        percent(tally.figure),
        percent_range(result.figure_interval),
    ]
    if isinstance(tally, StringTally):
        counts = (tally.substitutions, tally.deletions, tally.insertions, tally.reference_words)
        row += map(str, counts)
        row.append(f"{percent(tally.accuracy)} ({percent_range(result.interval)})")
    else:
        row.append(f"{result.correct}/{result.total}")
    return row


def significance(study: Study) -> Table:
    """Every pair; or, in a condition with many systems, the best against each other one."""
    ranked = study.ranked()
    rows = []
    for comparison in study.comparisons:
        rivals = ranked[comparison.better.trial.condition]
        if len(rivals) <= _MOST_SYSTEMS_PAIRED or comparison.better is rivals[0]:
            rows.append(_significance_row(comparison))

    pairs = len(study.comparisons)
    note = f"Exact paired test by {study.results[0].unit}, at the 5% level."
    if pairs > 1:
        note += f" p has Holm's correction for all {pairs:,} pairs, and the intervals have none."
    if len(rows) < pairs:
        note += " results.json has every pair."
    header = ["Better", "Worse", "Condition"]
    header += ["Lead (points)", "95% interval (points)", "p", "Significant"]
    return Table("Differences", header, rows, note, label_columns=3)


def significance_by_condition(study: Study) -> Table:
    """What `significance` of the study's average stands in for, if it has one."""
    table = significance(study)._replace(title="Differences in each condition")
    return table if study.average else table._replace(rows=[])


def _significance_row(comparison: Comparison) -> list[str]:
    return [
        comparison.better.trial.title,
        comparison.worse.trial.title,
        comparison.better.trial.condition,
        f"+{percent(comparison.difference)}",
        percent_range(comparison.interval),
        p_value_text(comparison.p_adjusted),
        "yes" if comparison.is_significant else "no",
    ]


def breakdown(study: Study, by: str, tallies: Tallies, most_rows: int | None = None) -> Table:
    """A row for each fold, speaker, word or group, and a column for each result.

    Args:
        by: What a row stands for, such as "speaker".
        most_rows: A longer table is cut down to so many of its hardest rows.
    """
    columns = [tallies(result) for result in study.results]
    rows = []
    # Results on other folds have other tokens.
    for key in dict.fromkeys(key for column in columns for key in column):
        totals = dict.fromkeys(str(column[key].total) for column in columns if key in column)
        figures = [percent(column[key].figure) if key in column else "-" for column in columns]
        rows.append([key, "/".join(totals), *figures])
    if len(rows) == 1:
        rows = []  # It would only repeat the ranking.

    is_error_rate = any(isinstance(tally, StringTally) for tally in columns[0].values())
    note = ""
    if most_rows is not None and len(rows) > most_rows:
        note = f"The hardest {most_rows} of {len(rows):,}. The tables folder has them all."
        rows.sort(key=_mean_figure, reverse=is_error_rate)
        rows = rows[:most_rows]

    measure = "Word error rate" if is_error_rate else "Accuracy"
    header = [by.capitalize(), "Strings" if is_error_rate else "Tokens"]
    header += [f"{result_name(study, result)} (%)" for result in study.results]
    return Table(f"{measure} % by {by}", header, rows, note)


def _mean_figure(row: list[str]) -> float:
    return fmean(float(cell) for cell in row[2:] if cell != "-")


def positions(study: Study) -> Table:
    """How often the right word is not among the best one, two, ... candidates."""
    header = ["System"]
    header += [f"Top {top} (%)" for top in range(1, CANDIDATE_POSITIONS + 1)]
    rows = [
        [result_name(study, result), *map(percent, result.errors_by_position())]
        for result in study.results
    ]
    return Table("Error % by candidate position", header, rows)


def confusions(study: Study) -> Table:
    """The commonest errors of the best system in the first condition."""
    best = study.ranked()[study.results[0].trial.condition][0]
    by_word = best.by_word()
    rows = []
    for confusion in best.confusions()[:_LISTED_CONFUSIONS]:
        tokens = str(confusion.tokens)
        if confusion.word in by_word:  # An insertion has no word that was said.
            tokens += f" of {by_word[confusion.word].total}"
        rows.append([confusion.word, confusion.predicted, tokens])
    title = f"Commonest confusions of {result_name(study, best)}"
    return Table(title, ["Said", "Recognised", "Tokens"], rows, label_columns=2)


def confidence(study: Study) -> Table:
    """A row for each result whose models were calibrated."""
    rows = []
    for result in study.results:
        figures = result.confidence_figures()
        if not figures:
            continue
        calibration = f"{figures['calibration_error']:.3f}"
        equal_error = percent(figures["equal_error_rate"]) if "equal_error_rate" in figures else ""
        rows.append([result_name(study, result), calibration, equal_error])
    header = ["System", "Calibration error (0 to 1)", "Equal error %"]
    return Table("Confidence", header, rows).without_empty_columns()


def costs(study: Study) -> Table:
    """A row for each model that was trained, at its first test condition."""
    rows = []
    for result in sorted(_first_of_each_model(study.results), key=lambda r: r.errors.sum()):
        cost = result.cost
        if cost is None:
            continue
        row = [result_name(study, result), percent(result.tally.figure)]
        row += [f"{size:,}" for size in result.sizes().values()]
        row += [f"{time:.2f}" for time in (cost.training_s, cost.features_ms, cost.scoring_ms)]
        rows.append(row)

    header = ["System", f"{study.results[0].measure} %", "Dimensions", "Parameters"]
    header += ["Training (s)", "Features (ms)", "Scoring (ms)"]
    note = (
        "Sizes are medians over the folds. Times are the least processor times of any fold: to "
        "train it from its features, without any tuning, and to extract and score one test token."
    )
    return Table("Size and time", header, rows, note)


def differences(study: Study) -> Table:
    """The settings that differ, with a column for each system.

    If the systems are many, or their names do not tell them apart, one column lists the values.
    """
    trials = [result.trial for result in _first_of_each_model(study.results)]
    header = ["Setting", *(trial.name for trial in trials)]
    is_side_by_side = len(trials) <= _MOST_SYSTEMS_SIDE_BY_SIDE and len(set(header)) == len(header)
    if not is_side_by_side:
        header = ["Setting", "Values"]

    rows = []
    for key, values in differing_settings(trials, study.corpus.has_sequences).items():
        cells = ["-" if value is None else setting_text(value) for value in values]
        if not is_side_by_side:
            cells = [", ".join(dict.fromkeys(cells))]
        rows.append([key, *cells])
    return Table("Settings that differ", header, rows, label_columns=len(header))


def tuning_tables(study: Study) -> list[Table]:
    """A table of what each fold chose, or none if nothing was tuned."""
    tuned = _first_of_each_model(result for result in study.results if result.tuned)
    if not tuned:
        return []
    keys = list(dict.fromkeys(key for result in tuned for key in result.trial.tune))
    rows = []
    for result in tuned:
        folds = dict.fromkeys(result.folds)
        for fold, choice in zip(folds, result.tuned or (), strict=True):
            values = [setting_text(choice.get(key, "-")) for key in keys]
            rows.append([result_name(study, result), fold, *values])
    note = "Each fold chose by cross-validation on its own training data, never on its test data."
    return [Table("Tuned settings", ["System", "Fold", *keys], rows, note, label_columns=2)]


def _first_of_each_model(results: Iterable[Result]) -> list[Result]:
    """Results that differ only in their test condition come from the same trained models."""
    by_model = grouped(
        results, lambda result: (result.trial.name, result.trial.train, result.trial.folds)
    )
    return [of_model[0] for of_model in by_model.values()]
