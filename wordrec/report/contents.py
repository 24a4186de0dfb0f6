"""What a report holds, within bounds that keep a study of any size quick to show."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import NamedTuple

from wordrec.experiment.results import Result
from wordrec.experiment.study import Study
from wordrec.report import figures
from wordrec.report.charts import Chart
from wordrec.report.clips import Clip
from wordrec.report.confusions import confusion_chart
from wordrec.report.curves import Sweep, setting_sweeps, snr_sweeps
from wordrec.report.detection import detection_table
from wordrec.report.group_tables import group_sweep, tables_by
from wordrec.report.mistakes import Mistake, worst_mistakes
from wordrec.report.names import result_name
from wordrec.report.pairs import Pair, explained_pairs
from wordrec.report.table import Table

_MOST_DETAILED = 6
_MISTAKES_OF_FIRST = 12
_MISTAKES_OF_OTHERS = 6


class Detail(NamedTuple):
    """One result's errors."""

    name: str
    result: Result
    confusions: Chart
    mistakes: list[Mistake]


class ShownSweep(NamedTuple):
    chart: Chart
    table: Table


class ShownGroups(NamedTuple):
    chart: Chart
    tables: list[Table]


class Contents(NamedTuple):
    """What both the page and the files beside it are made from.

    Attributes:
        detailed: The study, cut down to the results that have an entry in `details`.
        recipe_tables: Those that a recipe asked for, which go before the standard ones.
    """

    study: Study
    detailed: Study
    recipe_tables: list[Table]
    sweeps: list[ShownSweep]
    groups: list[ShownGroups]
    ranking_chart: Chart
    speaker_chart: Chart | None
    details: list[Detail]
    detection_table: Table | None
    detection_charts: list[Chart]
    pairs: list[Pair]

    @property
    def charts(self) -> list[Chart]:
        """All but the `examples`."""
        charts = [self.ranking_chart, *self.detection_charts]
        charts += [sweep.chart for sweep in self.sweeps]
        charts += [groups.chart for groups in self.groups]
        if self.speaker_chart:
            charts.append(self.speaker_chart)
        charts += [detail.confusions for detail in self.details]
        charts += [pair.confusions for pair in self.pairs if pair.confusions]
        return charts

    @property
    def examples(self) -> list[Chart]:
        """The charts that show a recording's features."""
        return [pair.example for pair in self.pairs if pair.example]

    @property
    def clips(self) -> list[Clip]:
        mistakes = []
        for detail in self.details:
            mistakes += detail.mistakes
        for pair in self.pairs:
            mistakes += pair.better.mistakes_of_other + pair.worse.mistakes_of_other
        return [mistake.clip for mistake in mistakes if mistake.clip]


def gather(
    study: Study, recipe_tables: Sequence[Table], recipe_sweeps: Sequence[Sweep], audio: bool
) -> Contents:
    """Draw a study's charts and, with `audio`, make the clips of its errors."""
    detailed = _best_of_each_condition_first(study)[:_MOST_DETAILED]
    has_speakers = detailed[0].unit == "speaker"

    sweeps = list(recipe_sweeps)
    if not sweeps:
        # A recipe's tables have already said which settings deserve curves.
        if not recipe_tables:
            sweeps += setting_sweeps(study)
        sweeps += snr_sweeps(study)

    detection = study.detection
    return Contents(
        study=study,
        detailed=replace(study, results=tuple(detailed)),
        recipe_tables=[table.without_empty_columns() for table in recipe_tables],
        sweeps=[ShownSweep(figures.sweep_chart(study, s), s.to_table()) for s in sweeps],
        groups=[
            ShownGroups(figures.sweep_chart(study, group_sweep(study, by)), tables_by(study, by))
            for by in study.results[0].columns
        ],
        ranking_chart=figures.ranking_chart(study),
        speaker_chart=figures.speaker_chart(study, detailed) if has_speakers else None,
        details=_details(study, detailed, audio),
        detection_table=detection_table(detection) if detection else None,
        detection_charts=figures.detection_charts(study, detection) if detection else [],
        pairs=explained_pairs(study, audio),
    )


def _best_of_each_condition_first(study: Study) -> list[Result]:
    """The best of every condition, then the second best of every condition, and so on."""
    results = []
    for of_same_rank in zip_longest(*study.ranked().values()):
        results += [result for result in of_same_rank if result is not None]
    return results


def _details(study: Study, results: Sequence[Result], audio: bool) -> list[Detail]:
    details = []
    for place, result in enumerate(results):
        name = result_name(study, result)
        count = _MISTAKES_OF_FIRST if place == 0 else _MISTAKES_OF_OTHERS
        mistakes = worst_mistakes(study, result, count, audio)
        details.append(Detail(name, result, confusion_chart(result, name), mistakes))
    return details
