"""Why one system beats another: the tokens, confusions and alignments in which they differ."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from wordrec._support.arrays import Ints
from wordrec.experiment.results import Result
from wordrec.experiment.study import AlignedExample, Alignment, Comparison, Study
from wordrec.experiment.trials import Trial
from wordrec.report.charts import Chart, chart_of
from wordrec.report.confusions import difference_chart
from wordrec.report.drawing import BLUE, RED, ShownFigure, house_style, label
from wordrec.report.mistakes import Mistake, mistakes_at
from wordrec.report.names import result_name
from wordrec.report.panels import draw_alignment, draw_features

_TOKENS_SHOWN = 3


class Side(NamedTuple):
    """How many tokens only this system gets right, and what the other made of the clearest."""

    name: str
    token_count: int
    mistakes_of_other: list[Mistake]


class Pair(NamedTuple):
    """`example` shows one token that only the better system gets right, as each sees it."""

    comparison: Comparison
    better: Side
    worse: Side
    confusions: Chart | None
    example: Chart | None


def explained_pairs(study: Study, audio: bool) -> list[Pair]:
    """Without `audio` there are no features either, as speech can be rebuilt from some."""
    return [_pair(study, comparison, audio) for comparison in study.explained]


def _pair(study: Study, comparison: Comparison, audio: bool) -> Pair:
    better = _side(study, comparison, comparison.better, comparison.worse, audio)
    worse = _side(study, comparison, comparison.worse, comparison.better, audio)
    confusions = difference_chart(comparison.better, comparison.worse, better.name, worse.name)

    example = _example_of(study, comparison)
    example_chart = None
    if example and audio:
        example_chart = _example_chart(example, comparison.worse, better.name, worse.name)
    return Pair(comparison, better, worse, confusions, example_chart)


def _side(study: Study, comparison: Comparison, result: Result, other: Result, audio: bool) -> Side:
    tokens = comparison.only_right(result)
    mistakes = mistakes_at(study, other, tokens[:_TOKENS_SHOWN], audio)
    return Side(result_name(study, result), len(tokens), mistakes)


def _example_of(study: Study, comparison: Comparison) -> AlignedExample | None:
    for example in study.examples:
        if example.better == comparison.better.trial and example.worse == comparison.worse.trial:
            return example
    return None


def _example_chart(
    example: AlignedExample, worse: Result, better_name: str, worse_name: str
) -> Chart:
    utterance = worse.utterances[example.token]
    said = label(utterance.word, 22)
    rival = label(worse.predicted[example.token], 22)
    note = (
        f"{utterance.path.name}, in each system's first stream and under the model of its own "
        "fold. Each dimension is scaled to its peak, and red is positive."
    )

    with house_style():
        figure = ShownFigure((9, 4.4))
        spacing = {"height_ratios": [2.2, 1, 1], "hspace": 0.5, "wspace": 0.22}
        left, right = figure.subplots(3, 2, sharex="col", gridspec_kw=spacing).T
        _draw_column(left, example.better, example.of_better, said, rival)
        _draw_column(right, example.worse, example.of_worse, said, rival)
        left[0].set_title(f"{label(better_name)} hears {said}", size=12)
        right[0].set_title(f"{label(worse_name)} hears {rival}", size=12)
        figure.align_ylabels()
        return chart_of(f"One token as {better_name} and {worse_name} see it", figure, note)


def _draw_column(
    panels: Sequence[Axes], trial: Trial, alignment: Alignment, said: str, rival: str
) -> None:
    """One system's features, above their alignments with the word that was said and its rival."""
    features_panel, said_panel, rival_panel = panels
    span = (0, len(alignment.features))
    draw_features(features_panel, alignment.features, span)

    def draw_path(axes: Axes, path: Ints, word: str, colour: str) -> None:
        draw_alignment(axes, path, trial.system.main.backend, span, colour)
        failure = ": no alignment" if np.all(path < 0) else ""
        axes.set_title(f"Aligned with {word}{failure}", color=colour)

    said_path, rival_path = alignment.paths
    draw_path(said_panel, said_path, f"{said} (said)", BLUE)
    draw_path(rival_panel, rival_path, f"{rival} (rival)", RED)
    rival_panel.set(xlim=span, xlabel="Frame")
