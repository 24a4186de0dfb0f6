"""What tables and figures call a result, and its corpus."""

from wordrec.experiment.averages import Average
from wordrec.experiment.results import Result
from wordrec.experiment.study import Study


def result_name(study: Study, result: Result) -> str:
    """The system, and its condition if the study has several or the result is their average."""
    conditions = {other.trial.condition for other in study.results}
    if len(conditions) == 1 and not isinstance(result, Average):
        return result.trial.title
    return f"{result.trial.title}, {result.trial.condition}"


def corpus_name(study: Study) -> str:
    """Without the folders above it, which mean nothing to a reader elsewhere."""
    source = study.corpus.source.absolute()
    return f"{source.parent.name}/{source.name}" if source.is_file() else source.name
