"""Results as Python users get them: able to draw, save and show themselves.

matplotlib and jinja2 are imported only when one of those is asked for.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wordrec.errors import DataError
from wordrec.experiment import results
from wordrec.experiment import study as studies
from wordrec.report import study_tables
from wordrec.report.curves import setting_sweeps, snr_sweeps
from wordrec.report.group_tables import group_sweep, group_tables
from wordrec.report.names import result_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COMMAND = "Run from Python"


@dataclass(frozen=True, eq=False, repr=False)
class Study(studies.Study):
    """What `wordrec.compare` found. Its plots are matplotlib figures, made without pyplot.

    Attributes:
        results: A `Result` for each system in each condition.
        comparisons: The paired tests, each with `better`, `worse`, `difference`, `interval`,
            `p_value`, `p_adjusted` and `is_significant`.
        average: If the test condition is swept, the `results` and `comparisons` over all of it.
        caveats: What was warned of during the run.
        differing_settings: The dotted keys in which the systems differ.
    """

    results: "tuple[Result, ...]"

    def save(
        self, folder: str | os.PathLike[str], *, audio: bool = True, force: bool = False
    ) -> Path:
        """Write the folder that `wordrec compare -o` does, and return the path of its report.

        Recordings and spectrograms go in `report-clips`, beside the page; `audio=False` leaves them
        out. An earlier report is replaced, but one that has been edited, or somebody else's file
        of the same name, only with `force`.

        A large study is abridged on the page, but not in `decisions.csv`.
        """
        from wordrec.report.folder import write_study

        return write_study(self, folder, command=_COMMAND, audio=audio, force=force)

    def plot_accuracy(self) -> "Figure":
        """Each result's accuracy, with its 95% interval."""
        from wordrec.report import figures

        return figures.ranking_chart(self).fitted()

    def plot_snr(self) -> "Figure":
        """Accuracy against the signal-to-noise ratio of the test."""
        from wordrec.report import figures

        sweeps = snr_sweeps(self)
        if not sweeps:
            raise DataError("the test SNR does not vary. Compare with test_snr_db=[None, 20, 10]")
        return figures.sweep_chart(self, sweeps[0]).fitted()

    def plot_sweep(self, key: str | None = None) -> "Figure":
        """Accuracy against a swept setting, by default the first, with 95% intervals."""
        from wordrec.report import figures

        sweeps = [sweep for sweep in setting_sweeps(self) if key is None or sweep.x_label == key]
        if not sweeps:
            fault = f"{key} was not swept" if key else "no setting was swept"
            raise DataError(f"{fault}. Compare with sweep={{'backend.states': [3, 5, 8]}}")
        return figures.sweep_chart(self, sweeps[0]).fitted()

    def plot_groups(self, column: str | None = None) -> "Figure":
        """Each result's accuracy in each group of a column, by default the first of `by`."""
        return _group_figure(self, column)

    def plot_speakers(self) -> "Figure":
        """Each result's accuracy on each speaker, from the hardest to the easiest."""
        return _speaker_figure(self, self.results)

    def _repr_html_(self) -> str:
        from wordrec.report.page import render_cell

        tables = [
            study_tables.ranking(self),
            study_tables.significance(self.average or self),
            *group_tables(self),
            study_tables.differences(self),
            *study_tables.tuning_tables(self),
            study_tables.confidence(self),
        ]
        return render_cell(tables, self.caveats)


@dataclass(frozen=True, eq=False, repr=False)
class Result(results.Result):
    """One system's decisions in one condition, from `wordrec.evaluate` or `wordrec.compare`."""

    _study: studies.Study = field(kw_only=True)

    @property
    def caveats(self) -> tuple[str, ...]:
        """What was warned of during the run."""
        return self._study.caveats

    def save(
        self, folder: str | os.PathLike[str], *, audio: bool = True, force: bool = False
    ) -> Path:
        """Write a report of this result alone, as `wordrec evaluate -o` does; return its path."""
        return self._alone().save(folder, audio=audio, force=force)

    def plot_confusions(self) -> "Figure":
        """The confusion matrix. A large vocabulary is cut to its most confused words."""
        from wordrec.report.confusions import confusion_chart

        return confusion_chart(self, result_name(self._study, self)).fitted()

    def plot_speakers(self) -> "Figure":
        """The accuracy on each speaker, from the hardest to the easiest."""
        return _speaker_figure(self._study, [self])

    def plot_groups(self, column: str | None = None) -> "Figure":
        """The accuracy in each group of a column, by default the first of `by`."""
        return _group_figure(self._alone(), column)

    def _alone(self) -> Study:
        return _study_with(self._study, (self,))

    def _repr_html_(self) -> str:
        from wordrec.report.page import render_cell

        alone = self._alone()
        tables = [
            study_tables.ranking(alone),
            *group_tables(alone),
            *study_tables.tuning_tables(alone),
            study_tables.confusions(alone),
            study_tables.confidence(alone),
        ]
        return render_cell(tables, self.caveats)


def presented(study: studies.Study) -> Study:
    """The experiment's plain study and results, as this module's subclasses of them."""
    subclassed = tuple(Result(**_fields_of(result), _study=study) for result in study.results)
    return _study_with(study, subclassed)


def _study_with(study: studies.Study, new_results: tuple[Result, ...]) -> Study:
    arguments = _fields_of(study)
    arguments["results"] = new_results
    return Study(**arguments)


def _fields_of(record: Any) -> dict[str, Any]:
    """Unlike `dataclasses.asdict`, it copies nothing."""
    return {member.name: getattr(record, member.name) for member in fields(record)}


def _group_figure(study: studies.Study, column: str | None) -> "Figure":
    from wordrec.report import figures

    columns = [name for name in study.results[0].columns if column in (None, name)]
    if not columns:
        example = column or "accent"
        raise DataError(f"the results are not broken down that way. Give by={example!r}")
    return figures.sweep_chart(study, group_sweep(study, columns[0])).fitted()


def _speaker_figure(study: studies.Study, shown: Sequence[Result]) -> "Figure":
    from wordrec.report import figures

    if shown[0].unit != "speaker":
        raise DataError("the corpus names fewer than two speakers, so there are none to plot")
    return figures.speaker_chart(study, shown).fitted()
