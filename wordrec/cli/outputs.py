"""What `-o` may replace: wordrec's own earlier output of the same kind, or an empty file.

Anything else needs `--force`, and an input is never replaced. `main` asks before a command starts.
"""

import csv
import glob
import os
from argparse import Namespace
from collections.abc import Iterable, Iterator
from pathlib import Path

from wordrec._support import ownership
from wordrec._support.output import check_writable, visible_entries
from wordrec._support.ownership import Kind
from wordrec.corpus import Corpus, has_audio_extension
from wordrec.corpus.export import check_export_folder
from wordrec.corpus.layouts.pairing import LABEL_ENDINGS
from wordrec.errors import DataError

_INPUT_OPTIONS = ["corpus", "model", "audio", "recipe", "system", "features", "plugin"]
_INPUT_OPTIONS += ["noise", "test_room", "not_words", "grammar", "lexicon"]
_LIST_FILES = ("wav.scp", "text", "utt2spk", "segments", "validation_list.txt", "testing_list.txt")


def guard_output(options: Namespace) -> None:
    """Fail now if the command's output cannot be written, or would cost the user a file."""
    output = options.output
    match options.handler.partition(":")[2]:
        case "train" | "adapt" | "add" | "remove":
            # Changing a model in place is an update, and the one case of replacing an input.
            guard_file(output, ownership.MODEL, options, updates="model")
        case "prepare":
            guard_file(output, ownership.manifest(_columns_of(options)), options)
        case "features" if options.format == "npz":
            guard_file(output, ownership.FEATURE_ARCHIVE, options)
        case "features":
            _guard_export(output, options)
        case "evaluate" | "compare" | "run" | "score" if output is not None:
            _guard_report(output, options)
        case "demo":
            _guard_demo(output or Path("wordrec-demo"), options)


def guard_file(path: Path, kind: Kind, options: Namespace, *, updates: str = "") -> None:
    """`updates` names the option whose file may be replaced though it is an input."""
    check_writable(path)
    if not path.is_file():
        return
    _refuse_inputs(path, _named_inputs(options, updates))
    is_recording = has_audio_extension(path.name) and path.stat().st_size
    if is_recording and not options.force:
        raise ownership.refusal(path, "is a recording")
    if is_recording or (options.force and not ownership.is_own(path, kind) and _has_audio(path)):
        folders = [each.resolve() for each in _named_inputs(options) if each.is_dir()]
        _refuse_inputs(path, [path for folder in folders if path.resolve().is_relative_to(folder)])
    ownership.check_replaceable(path, kind, force=options.force)


def guard_corpus(options: Namespace, corpus: Corpus) -> None:
    """Only once a corpus is listed is it known which other files it reads."""
    output = getattr(options, "output", None)
    if output is None or not output.is_file():
        return
    # `prepare DIR -o DIR/manifest.csv` may be repeated: it writes back all that it read.
    is_prepare = options.handler.endswith(":prepare")
    if not (is_prepare and ownership.is_own(output, ownership.manifest(_columns_of(options)))):
        _refuse_inputs(output, [corpus.source])
    if options.force:
        home = corpus.source if corpus.source.is_dir() else corpus.source.parent
        _refuse_inputs(output, [*{u.path for u in corpus}, *(home / name for name in _LIST_FILES)])
        is_table = output.name.lower().endswith((".tsv", ".jsonl", ".jsonl.gz"))
        if corpus.layout != "manifest" and is_table and output.resolve().parent == home:
            _refuse_inputs(output, [output])


def _has_audio(path: Path) -> bool:
    """Whether `path` is a label file with a recording of its name beside it."""
    beside = path.parent.glob(f"{glob.escape(path.stem)}.*")
    return path.suffix.lower() in LABEL_ENDINGS and any(has_audio_extension(p.name) for p in beside)


def _guard_export(folder: Path, options: Namespace) -> None:
    check_export_folder(folder, force=options.force)
    inputs = [*_named_inputs(options), *(options.corpus / name for name in _LIST_FILES)]
    for name in ("text", "utt2spk", "index.csv"):
        if (folder / name).is_file():
            _refuse_inputs(folder / name, inputs)


def _guard_report(folder: Path, options: Namespace) -> None:
    check_writable(folder, folder=True)
    for name, kind in ownership.REPORT_FILES.items():
        guard_file(folder / name, kind, options)


def _guard_demo(folder: Path, options: Namespace) -> None:
    _guard_report(folder, options)
    for part in (folder / "letters", folder / "spelled"):
        check_writable(part, folder=True)
        is_ours = ownership.is_own(part / "README.txt", ownership.DEMO_README)
        if visible_entries(part) and not (is_ours or options.force):
            raise ownership.refusal(part, "is not from wordrec's demo")


def _named_inputs(options: Namespace, but: str = "") -> Iterator[Path]:
    for name in _INPUT_OPTIONS:
        given = getattr(options, name, None)
        if given is not None and name != but:
            yield from map(Path, given if isinstance(given, list) else [given])


def _refuse_inputs(output: Path, inputs: Iterable[Path]) -> None:
    written = output.stat()
    for path in inputs:
        try:
            is_same = os.path.samestat(written, path.stat())
        except (OSError, ValueError):
            continue
        if is_same:
            raise DataError(f"{output}: is an input, and is never replaced. Name another with -o")


def _columns_of(options: Namespace) -> list[str]:
    """The columns of the earlier manifest that the corpus's own manifest has too."""
    source = options.corpus / "manifest.csv" if options.corpus.is_dir() else options.corpus
    if not (source.is_file() and options.output.is_file()):
        return []
    try:
        # Dropping zeros makes UTF-16 legible.
        named = ownership.head_of(source).replace(b"\0", b"").decode(errors="replace").casefold()
        header = ownership.head_of(options.output).decode(errors="replace").splitlines()[:1]
        return [name for row in csv.reader(header) for name in row if name.casefold() in named]
    except ownership.UNREADABLE:
        return []
