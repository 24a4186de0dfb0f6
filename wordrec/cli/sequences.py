"""The transcribe and align commands."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from wordrec._support.arrays import grouped
from wordrec._support.output import check_writable
from wordrec._support.ownership import Record, marked_file, marked_folder
from wordrec._support.progress import tracked
from wordrec._support.threads import job_count, thread_map, threads
from wordrec._support.wording import counted
from wordrec.audio.reading import stream_recording
from wordrec.cli.arguments import noted_corpus_of
from wordrec.cli.audio_paths import check_found, expand
from wordrec.cli.outputs import guard_file, guard_inputs
from wordrec.cli.terminal import say, say_json, tell
from wordrec.corpus import Corpus, Utterance, word_times
from wordrec.corpus.layouts.manifest import encode_manifest
from wordrec.corpus.word_times import Mark
from wordrec.errors import DataError, SettingError, warn
from wordrec.recognizer import load, trained_model_of
from wordrec.transcription import Alternative, Decoder, TimedWord, Transcription

_EXTENSIONS = {"ctm": ".ctm", "textgrid": ".TextGrid", "audacity": ".txt"}
_KIND = "alignment"


def transcribe(options: Namespace) -> int:
    decoder = Decoder(trained_model_of(load(options.model)), options.grammar, options.lexicon)
    paths = expand(options.audio)
    failures = 0

    def attempt(path: str) -> Transcription | DataError:
        try:
            check_found(path)
            return decoder.transcribe(path, options.raw_rate, options.top or 1)
        except DataError as error:
            return error

    with threads(job_count(options.jobs) if len(paths) > 1 else 1):
        for path, result in zip(paths, thread_map(attempt, paths), strict=True):
            if isinstance(result, Transcription):
                rejects = options.reject or options.threshold is not None
                is_rejected = rejects and not decoder.accepts(result, options.threshold)
                _show(path, result, is_rejected, options)
                continue
            failures += 1
            tell(f"error: {result}")
            if options.json:
                say_json({"path": path, "error": str(result)})
    return 1 if failures else 0


def transcription_json(transcription: Transcription, has_lexicon: bool) -> dict[str, Any]:
    def kept(fields: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in fields.items() if has_lexicon or key != "entry"}

    words = [word._asdict() for word in transcription.words]
    alternatives = [kept(each._asdict()) for each in transcription.alternatives]
    return kept({**vars(transcription), "words": words, "alternatives": alternatives})


def _show(path: str, transcription: Transcription, is_rejected: bool, options: Namespace) -> None:
    if is_rejected and transcription.words and not options.json:
        best = _label(transcription.alternatives[0])
        say(f"{path}: (rejected: {best}, {transcription.confidence:.2f})")
        return
    if is_rejected:
        transcription = replace(transcription, text="", words=(), entry=None)
    if options.json:
        own = transcription_json(transcription, options.lexicon is not None)
        say_json({"path": path, **own, "rejected": is_rejected})
        return
    if not transcription.words:
        say(f"{path}: (no words)")
        return
    say(f"{path}: {_label(transcription.alternatives[0])}  ({transcription.confidence:.2f})")
    for word, start_s, end_s, confidence in transcription.words if options.times else ():
        say(f"  {start_s:8.2f} {end_s:8.2f}  {word}  ({confidence:.2f})")
    for rank, each in enumerate(transcription.alternatives if options.top else (), 1):
        say(f"  {rank}. {_label(each)}  {each.score:+.1f}")


def _label(alternative: Alternative) -> str:
    return alternative.entry or alternative.text or "(no words)"


def align(options: Namespace) -> int:
    decoder = Decoder(trained_model_of(load(options.model)))
    corpus = noted_corpus_of(options)
    form = options.format or _format_of(options.output)
    file_names = _checked_file_names(form, corpus, options)

    def attempt(utterance: Utterance) -> tuple[TimedWord, ...] | DataError:
        try:
            return decoder.align(utterance, utterance.words, options.raw_rate)
        except DataError as error:
            return error

    with threads(job_count(options.jobs)):
        results = list(tracked(thread_map(attempt, corpus), "Aligning", len(corpus)))
    errors = [str(result) for result in results if isinstance(result, DataError)]
    found = [
        (utterance, _mark(word, utterance))
        for utterance, result in zip(corpus, results, strict=True)
        if not isinstance(result, DataError)
        for word in result
    ]
    failed = f"{len(errors)} of {len(corpus)} recordings cannot be aligned"
    listing = "".join(f"\n  {error}" for error in errors)
    if not found:
        raise DataError(f"{failed}:{listing}")
    if errors:
        warn(f"{failed}, and are left out:{listing}")
    _write(form, found, file_names, options)
    aligned = len(corpus) - len(errors)
    if options.json:
        summary = {"output": str(options.output), "format": form, "utterances": aligned}
        say_json({**summary, "words": len(found), "errors": errors})
    else:
        say(f"Found {counted(len(found), 'word')} in {counted(aligned, 'recording')}.")
        say(f"Wrote {options.output}")
    return 1 if errors and not options.skip_bad else 0


def _format_of(output: Path) -> str:
    forms = {extension.lower(): form for form, extension in _EXTENSIONS.items()}
    return forms.get(output.suffix.lower(), "manifest")


def _checked_file_names(form: str, corpus: Corpus, options: Namespace) -> dict[Path, str]:
    """Each recording's file in the output folder, or none if the output is one file.

    Whatever is to be written is checked now, before the work.
    """
    output = options.output
    stems = word_times.distinct_names(utterance.path for utterance in corpus)
    if form in ("manifest", "ctm") or (_format_of(output) == form and len(stems) == 1):
        guard_file(output, _KIND, options)
        return {}
    if _format_of(output) == form:
        raise SettingError(
            f"{output}: such a file holds one recording's words, and the corpus has {len(stems)} "
            f"recordings. Name a folder, and add --format {form}"
        )
    check_writable(output, folder=True)
    names = {path: stem.as_posix() + _EXTENSIONS[form] for path, stem in stems.items()}
    record = Record(output, _KIND)
    for name in names.values():
        guard_inputs(output / name, options, is_own=record.is_unedited(name))
    if not options.force:
        record.check_replaceable(names.values())
    return names


def _mark(word: TimedWord, utterance: Utterance) -> Mark:
    """With its times counted from the start of the file."""
    start_s, end_s = (round(time_s + (utterance.start_s or 0), 3) for time_s in word[1:3])
    return Mark(word.word, start_s, end_s, word.confidence)


def _write(
    form: str,
    found: Sequence[tuple[Utterance, Mark]],
    file_names: dict[Path, str],
    options: Namespace,
) -> None:
    if not file_names:
        content = _encoded(form, found, options)
        with marked_file(options.output, _KIND, force=options.force) as file:
            file.write(content)
        return
    # Several corpora or formats may be aligned into one folder.
    with marked_folder(options.output, _KIND, force=options.force, removes_stale=False) as staged:
        for path, words in grouped(found, lambda pair: pair[0].path).items():
            target = staged / file_names[path]
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(_encoded(form, words, options))


def _encoded(form: str, found: Sequence[tuple[Utterance, Mark]], options: Namespace) -> bytes:
    """The content of one file. A TextGrid or Audacity's labels hold the words of one recording."""
    marks = [mark for _, mark in found]
    if form == "manifest":
        words = (
            replace(u, word=m.word, start_s=m.start_s, end_s=m.end_s, take=None, is_sequence=False)
            for u, m in found
        )
        confidences = [("confidence", [f"{mark.confidence:.3f}" for mark in marks])]
        return encode_manifest(Corpus(words, extra_columns=confidences), options.output)
    if form == "ctm":
        by_path = grouped(found, lambda pair: pair[0].path)
        recordings = {path: [mark for _, mark in pairs] for path, pairs in by_path.items()}
        text = word_times.ctm_text(recordings)
    elif form == "audacity":
        text = word_times.audacity_text(marks)
    else:
        with stream_recording(found[0][0].path, raw_rate_hz=options.raw_rate) as stream:
            duration_s = sum(map(len, stream)) / stream.rate_hz
        text = word_times.textgrid_text(marks, duration_s)
    return text.encode("utf-8", "backslashreplace")
