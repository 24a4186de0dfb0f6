"""The transcribe and align commands."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from wordrec._support import ownership
from wordrec._support.arrays import grouped
from wordrec._support.output import check_writable, write_text
from wordrec._support.progress import tracked
from wordrec._support.threads import job_count, thread_map, threads
from wordrec._support.wording import counted
from wordrec.audio.reading import stream_recording
from wordrec.cli.arguments import noted_corpus_of
from wordrec.cli.audio_paths import check_found, expand
from wordrec.cli.outputs import guard_file
from wordrec.cli.terminal import say, say_json, tell
from wordrec.corpus import Corpus, Utterance, word_times, write_manifest
from wordrec.corpus.word_times import Mark
from wordrec.errors import DataError, SettingError, warn
from wordrec.recognizer import load, trained_model_of
from wordrec.transcription import Alternative, Decoder, TimedWord, Transcription

_EXTENSIONS = {"ctm": ".ctm", "textgrid": ".TextGrid", "audacity": ".txt"}
_KINDS = {
    "manifest": ownership.manifest(["confidence"]),
    "ctm": word_times.CTM,
    "textgrid": word_times.TEXTGRID,
    "audacity": word_times.AUDACITY,
}


def transcribe(options: Namespace) -> int:
    decoder = Decoder(trained_model_of(load(options.model)), options.grammar, options.lexicon)
    paths, failures = expand(options.audio), 0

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
    decoder, corpus = Decoder(trained_model_of(load(options.model))), noted_corpus_of(options)
    form = options.format or _format_of(options.output)
    targets = _targets(form, corpus, options)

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
    _write(form, found, targets, options)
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


def _targets(form: str, corpus: Corpus, options: Namespace) -> dict[Path, Path]:
    """The file that each recording's words go to, all of which are checked before the work."""
    output, names = options.output, word_times.distinct_names(u.path for u in corpus)
    if form in ("manifest", "ctm") or (_format_of(output) == form and len(names) == 1):
        targets = dict.fromkeys(names, output)
    elif _format_of(output) == form:
        raise SettingError(
            f"{output}: such a file holds one recording's words, and the corpus has {len(names)} "
            f"recordings. Name a folder, and add --format {form}"
        )
    else:
        check_writable(output, folder=True)
        targets = {path: output / f"{name}{_EXTENSIONS[form]}" for path, name in names.items()}
    for target in set(targets.values()):
        guard_file(target, _KINDS[form], options)
    return targets


def _mark(word: TimedWord, utterance: Utterance) -> Mark:
    """With its times counted from the start of the file."""
    start_s, end_s = (round(time_s + (utterance.start_s or 0), 3) for time_s in word[1:3])
    return Mark(word.word, start_s, end_s, word.confidence)


def _write(
    form: str,
    found: Sequence[tuple[Utterance, Mark]],
    targets: dict[Path, Path],
    options: Namespace,
) -> None:
    if form == "manifest":
        words = (
            replace(u, word=m.word, start_s=m.start_s, end_s=m.end_s, take=None, is_sequence=False)
            for u, m in found
        )
        confidences = [("confidence", [f"{mark.confidence:.3f}" for _, mark in found])]
        write_manifest(Corpus(words, extra_columns=confidences), options.output)
        return
    by_path = grouped(found, lambda pair: pair[0].path)
    recordings = {path: [mark for _, mark in own] for path, own in by_path.items()}
    if form == "ctm":
        write_text(options.output, word_times.ctm_text(recordings))
        return
    for path, marks in recordings.items():
        if form == "audacity":
            write_text(targets[path], word_times.audacity_text(marks))
            continue
        with stream_recording(path, raw_rate_hz=options.raw_rate) as stream:
            duration_s = sum(map(len, stream)) / stream.rate_hz
        write_text(targets[path], word_times.textgrid_text(marks, duration_s))
