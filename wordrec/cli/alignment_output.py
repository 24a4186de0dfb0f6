"""Where and how `align` writes the words that it finds: one file, or one for each recording."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from wordrec._support.grouping import grouped
from wordrec._support.output import check_writable
from wordrec._support.ownership import Record, marked_file, marked_folder
from wordrec.audio.reading import stream_recording
from wordrec.cli.outputs import guard_file, guard_inputs
from wordrec.corpus import Corpus, Utterance, word_times
from wordrec.corpus.layouts.lists.manifest_writing import encode_manifest
from wordrec.corpus.word_times import Mark
from wordrec.errors import SettingError
from wordrec.transcription import TimedWord

_OUTPUT_KIND = "alignment"
_EXTENSIONS = {"ctm": ".ctm", "textgrid": ".TextGrid", "audacity": ".txt"}
# A file in any other format holds the words of one recording.
_WHOLE_CORPUS_FORMATS = ("manifest", "ctm")


class AlignedWord(NamedTuple):
    """A word of an utterance. The times of its mark count from the start of the file."""

    utterance: Utterance
    mark: Mark

    @classmethod
    def of(cls, word: TimedWord, utterance: Utterance) -> "AlignedWord":
        offset_s = utterance.start_s or 0
        mark = Mark(
            word=word.word,
            start_s=round(word.start_s + offset_s, 3),
            end_s=round(word.end_s + offset_s, 3),
            confidence=word.confidence,
        )
        return cls(utterance, mark)


class AlignmentOutput:
    """The `-o` of `align`. Making one checks every file that it will write, before the work."""

    def __init__(self, corpus: Corpus, options: Namespace) -> None:
        self._path: Path = options.output
        self._options = options
        named_format = _format_named_by(self._path)
        self.file_format: str = options.format or named_format
        # Each recording's file in the output folder. It is empty if the output is one file.
        self._file_names: dict[Path, str] = {}

        stems = word_times.distinct_names(utterance.path for utterance in corpus)
        if self.file_format in _WHOLE_CORPUS_FORMATS:
            guard_file(self._path, _OUTPUT_KIND, options)
        elif named_format != self.file_format:
            extension = _EXTENSIONS[self.file_format]
            self._file_names = {path: stem.as_posix() + extension for path, stem in stems.items()}
            self._guard_folder()
        elif len(stems) == 1:
            guard_file(self._path, _OUTPUT_KIND, options)
        else:
            raise SettingError(
                f"{self._path}: such a file holds one recording's words, and the corpus has "
                f"{len(stems)} recordings. Name a folder, and add --format {self.file_format}"
            )

    def write(self, words: Sequence[AlignedWord]) -> None:
        force = self._options.force
        if not self._file_names:
            content = self._encoded(words)
            with marked_file(self._path, _OUTPUT_KIND, force=force) as file:
                file.write(content)
            return
        # Several corpora or formats may be aligned into one folder, so earlier files stay.
        with marked_folder(self._path, _OUTPUT_KIND, force=force, removes_stale=False) as staged:
            for recording, recording_words in _by_recording(words).items():
                target = staged / self._file_names[recording]
                target.parent.mkdir(parents=True, exist_ok=True)
                target.write_bytes(self._encoded(recording_words))

    def _guard_folder(self) -> None:
        check_writable(self._path, folder=True)
        record = Record(self._path, _OUTPUT_KIND)
        for name in self._file_names.values():
            guard_inputs(self._path / name, self._options, is_unedited=record.is_unedited(name))
        if not self._options.force:
            record.check_replaceable(self._file_names.values())

    def _encoded(self, words: Sequence[AlignedWord]) -> bytes:
        """The content of one file."""
        if self.file_format == "manifest":
            return encode_manifest(_as_corpus(words), self._path)
        if self.file_format == "ctm":
            recordings = _by_recording(words)
            text = word_times.ctm_text({path: _marks(recordings[path]) for path in recordings})
        elif self.file_format == "audacity":
            text = word_times.audacity_text(_marks(words))
        else:
            duration_s = _duration_s(words[0].utterance.path, self._options.raw_rate)
            text = word_times.textgrid_text(_marks(words), duration_s)
        return text.encode("utf-8", "backslashreplace")


def _format_named_by(path: Path) -> str:
    for file_format, extension in _EXTENSIONS.items():
        if path.suffix.lower() == extension.lower():
            return file_format
    return "manifest"


def _by_recording(words: Sequence[AlignedWord]) -> dict[Path, list[AlignedWord]]:
    return grouped(words, lambda word: word.utterance.path)


def _marks(words: Sequence[AlignedWord]) -> list[Mark]:
    return [word.mark for word in words]


def _as_corpus(words: Sequence[AlignedWord]) -> Corpus:
    """A corpus of isolated words, each a stretch of its recording, with their confidences."""
    utterances = [
        replace(
            utterance,
            word=mark.word,
            start_s=mark.start_s,
            end_s=mark.end_s,
            take=None,
            is_sequence=False,
        )
        for utterance, mark in words
    ]
    confidences = [f"{word.mark.confidence:.3f}" for word in words]
    return Corpus(utterances, extra_columns=[("confidence", confidences)])


def _duration_s(path: Path, raw_rate_hz: int | None) -> float:
    """By counting the samples, since a header may be missing or wrong."""
    with stream_recording(path, raw_rate_hz=raw_rate_hz) as stream:
        return sum(len(block) for block in stream) / stream.rate_hz
