"""Why one system beats another: the tokens, confusions and alignments in which they differ."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wordrec.experiment.results import Result
from wordrec.experiment.study import AlignedExample, Comparison, Study
from wordrec.report.confusions import difference_chart
from wordrec.report.drawing import BLUE, RED, Chart, ShownFigure, chart_of, house_style, label
from wordrec.report.explanation import draw_alignment, draw_features, path_unit
from wordrec.report.mistakes import Mistake, mistakes_at
from wordrec.report.tables import result_name

_TOKENS_SHOWN = 3


class Side(NamedTuple):
    """How many tokens only this system gets right, and what the other made of the clearest."""

    name: str
    tokens: int
    mistakes_of_other: list[Mistake]


class Pair(NamedTuple):
    comparison: Comparison
    sides: list[Side]
    confusions: Chart | None
    example: Chart | None


def explained_pairs(study: Study, audio: bool) -> list[Pair]:
    """Without `audio` there are no features either, as speech can be rebuilt from some."""
    pairs = []
    for comparison in study.explained:
        both = comparison.better, comparison.worse
        names = [result_name(study, result) for result in both]
        sides = []
        for name, result, other in zip(names, both, reversed(both), strict=True):
            tokens = comparison.only_right(result)
            shown = mistakes_at(study, other, tokens[:_TOKENS_SHOWN], audio)
            sides.append(Side(name, len(tokens), shown))
        trials = [result.trial for result in both]
        example = next((e for e in study.examples if [e.better, e.worse] == trials), None)
        confusions = difference_chart(both, names)
        chart = _example_chart(example, both[1], names) if example and audio else None
        pairs.append(Pair(comparison, sides, confusions, chart))
    return pairs


def _example_chart(example: AlignedExample, worse: Result, names: Sequence[str]) -> Chart:
    utterance = worse.utterances[example.token]
    heard = worse.predicted[example.token]
    words = [label(word, 22) for word in (utterance.word, heard)]
    with house_style():
        figure = ShownFigure((9, 4.4))
        spacing = {"height_ratios": [2.2, 1, 1], "hspace": 0.5, "wspace": 0.22}
        panels = figure.subplots(3, 2, sharex="col", gridspec_kw=spacing)
        sides = (example.better, example.of_better), (example.worse, example.of_worse)
        for column, name, verdict, (trial, own) in zip(panels.T, names, words, sides, strict=True):
            span = 0, len(own.features)
            draw_features(column[0], own.features, span)
            column[0].set_title(f"{label(name)} hears {verdict}", size=12)
            roles = zip(column[1:], own.paths, words, ("said", "rival"), (BLUE, RED), strict=True)
            for axes, path, word, role, colour in roles:
                draw_alignment(axes, path, span, colour)
                lacking = ": no alignment" if np.all(path < 0) else ""
                axes.set_title(f"Aligned with {word} ({role}){lacking}", color=colour)
                axes.set_ylabel(path_unit(trial.system.main.backend))
            column[-1].set(xlim=span, xlabel="Frame")
        figure.align_ylabels()
        note = (
            f"{utterance.path.name}, in each system's first stream and under the model of its own "
            "fold. Each dimension is scaled to its peak, and red is positive."
        )
        return chart_of(f"One token as {names[0]} and {names[1]} see it", figure, note)
