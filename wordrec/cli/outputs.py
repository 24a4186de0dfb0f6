"""Refusing an `-o` before the work starts, by the rule of `_support.ownership`.

An input is never replaced, even with `--force`. A command calls the guard for its kind of output
first of all.
"""

import glob
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path

from wordrec._support import ownership
from wordrec._support.archive import is_archive
from wordrec._support.output import check_writable
from wordrec.corpus import Corpus, has_audio_extension
from wordrec.corpus.layouts.labels.pairing import LABEL_ENDINGS
from wordrec.errors import DataError
from wordrec.report.file_names import check_report_folder, replaced_names

# Every option, of any command, that can name a file to be read.
_INPUT_OPTIONS = (
    "corpus",
    "model",
    "audio",
    "recipe",
    "system",
    "features",
    "plugin",
    "noise",
    "test_room",
    "not_words",
    "grammar",
    "lexicon",
)
# The lists by which Kaldi's layout and Speech Commands' describe a corpus.
LIST_FILES = ("wav.scp", "text", "utt2spk", "segments", "validation_list.txt", "testing_list.txt")
# Other layouts' lists may have any name with one of these endings.
_LIST_ENDINGS = (".tsv", ".jsonl", ".jsonl.gz", ".mlf", ".labels")


def guard_file(path: Path, kind: str, options: Namespace) -> None:
    """Fail if a one-file output, which is marked as a `kind`, cannot or must not go to `path`."""
    guard_inputs(path, options, is_unedited=ownership.is_unedited_file(path, kind))
    ownership.check_file(path, kind, force=options.force)


def guard_model(path: Path, options: Namespace) -> None:
    """A model needs no mark, since nobody edits one. It may replace the model that it came from."""
    check_writable(path)
    guard_inputs(path, options, updated_option="model")
    has_content = path.is_file() and path.stat().st_size > 0
    if has_content and not options.force and not is_archive(path):
        raise ownership.refusal(path, "is not a wordrec model")


def guard_report(folder: Path | None, options: Namespace) -> None:
    """Fail if a report cannot or must not go into `folder`. None means that none is wanted."""
    if folder is None:
        return
    inputs = named_inputs(options)
    for name in replaced_names(folder):
        refuse_if_input(folder / name, inputs)
    check_report_folder(folder, force=options.force)


def guard_inputs(
    path: Path, options: Namespace, *, is_unedited: bool = False, updated_option: str = ""
) -> None:
    """Fail if `path` is named as an input, or is a recording or its labels in a folder that is.

    Args:
        is_unedited: The file is the command's earlier output, so its labels are nobody's work.
        updated_option: The option whose file may be replaced though it is an input.
    """
    if not path.is_file():
        return
    inputs = named_inputs(options, except_option=updated_option)
    refuse_if_input(path, inputs)

    is_recording = has_audio_extension(path.name)
    if is_recording or (not is_unedited and _labels_a_recording(path)):
        for given in inputs:
            if given.is_dir() and path.resolve().is_relative_to(given.resolve()):
                raise _input_refusal(path)


def guard_corpus(corpus: Corpus, options: Namespace, *, may_replace_source: bool) -> None:
    """Fail if `-o` is one of the files that the corpus reads, which only its listing shows."""
    output = getattr(options, "output", None)
    if output is None or not output.is_file():
        return
    if not may_replace_source:
        refuse_if_input(output, [corpus.source])
    if not options.force:
        return  # wordrec has marked none of the other files, which protects them

    folder = corpus.source if corpus.source.is_dir() else corpus.source.parent
    refuse_if_input(output, {utterance.path for utterance in corpus})
    refuse_if_input(output, [folder / name for name in LIST_FILES])
    may_be_list = corpus.layout != "manifest" and output.name.lower().endswith(_LIST_ENDINGS)
    if may_be_list and output.resolve().parent == folder:
        raise _input_refusal(output)


def named_inputs(options: Namespace, except_option: str = "") -> list[Path]:
    """What the command line names as inputs. Some are no files, such as a preset's name."""
    paths: list[Path] = []
    for name in _INPUT_OPTIONS:
        given = getattr(options, name, None)
        if given is None or name == except_option:
            continue
        values = given if isinstance(given, list) else [given]
        paths.extend(Path(value) for value in values)
    return paths


def refuse_if_input(output: Path, inputs: Iterable[Path]) -> None:
    """Fail if `output` is a file that is one of `inputs`, under whatever name."""
    if output.is_file() and ownership.is_among(output, inputs):
        raise _input_refusal(output)


def _labels_a_recording(path: Path) -> bool:
    """Whether `path` is a label file with a recording of its name beside it."""
    if path.suffix.lower() not in LABEL_ENDINGS:
        return False
    namesakes = path.parent.glob(f"{glob.escape(path.stem)}.*")
    return any(has_audio_extension(namesake.name) for namesake in namesakes)


def _input_refusal(output: Path) -> DataError:
    return DataError(f"{output}: is an input, and is never replaced. Name another with -o")
