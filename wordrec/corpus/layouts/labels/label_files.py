"""Recordings whose words are in files of their own: timed labels, or transcripts."""

from dataclasses import replace
from pathlib import Path

from wordrec._support.wording import noted
from wordrec.audio.reading import duration_s_of
from wordrec.corpus.layouts.faults import Faults
from wordrec.corpus.layouts.labels import htk
from wordrec.corpus.layouts.labels.audacity import read_audacity
from wordrec.corpus.layouts.labels.pairing import Pairing, label_pairs
from wordrec.corpus.layouts.labels.stretches import TimedLabels, WordCutter
from wordrec.corpus.layouts.labels.textgrid import read_textgrid
from wordrec.corpus.layouts.listing import Listing, Reading
from wordrec.corpus.layouts.name_hints import is_pause
from wordrec.corpus.layouts.paths.patterns import Pattern, utterance_of
from wordrec.corpus.layouts.paths.speaker_folders import speakers_by_path
from wordrec.corpus.layouts.splits import with_folder_splits
from wordrec.corpus.layouts.text_lines import numbered_lines
from wordrec.corpus.layouts.word_strings import as_strings_if_they_vary
from wordrec.corpus.utterances import Corpus, Utterance
from wordrec.errors import DataError

LONG_RECORDING_S = 3.0
_FILES_TRIED = 20

# The utterances in each recording, by its name.
UtterancesOf = dict[str, list[Utterance]]


def read_label_files(
    listing: Listing, pattern: Pattern | None = None, *, insists: bool = True
) -> Corpus | None:
    """Unless it `insists`, only if the labels are the corpus, and not notes on a few clips.

    `pattern` takes the speaker, fold or split from each recording's path.
    """
    timed = label_pairs(listing, timed=True)
    transcripts = label_pairs(listing, timed=False)
    half = len(listing.audio) / 2
    if len(timed.file_of) > half and (insists or _are_of_long_recordings(listing, timed)):
        return _from_timed_labels(listing, timed, pattern)
    if len(transcripts.file_of) > (len(timed.file_of) if insists else half):
        return _from_transcripts(listing, transcripts, pattern)
    if insists and timed.file_of:
        return _from_timed_labels(listing, timed, pattern)
    return None


def wordless_recording(listing: Listing, name: str, pattern: Pattern | None) -> Utterance | None:
    """With whatever `pattern` takes from its path. None if it does not fit."""
    texts = pattern.match(name) if pattern else {}
    return None if texts is None else utterance_of(listing.root / name, texts)


def labelled_corpus(
    listing: Listing,
    utterances_of: UtterancesOf,
    notes: list[str],
    pattern: Pattern | None,
    layout: str,
) -> Corpus:
    """With the split that the folders give, and their speakers if each file is one utterance."""
    unlabelled = [name for name in listing.audio if not utterances_of.get(name)]
    cause = "have no labels or do not fit the pattern" if pattern else "have no labels"
    notes = notes + noted(listing.root, f"left out {{}} that {cause}", unlabelled, "audio file")
    if len(unlabelled) == len(listing.audio):
        raise DataError(". ".join([f"{listing.root}: its label files mark no words", *notes]))

    # A reading has one utterance for each name, so a recording's later ones get a number.
    reading = {}
    for name, utterances in utterances_of.items():
        for place, utterance in enumerate(utterances):
            reading[f"{name} {place}" if place else name] = utterance

    is_one_each = all(len(utterances) <= 1 for utterances in utterances_of.values())
    has_speakers = any(utterance.speaker for utterance in reading.values())
    if is_one_each and not pattern and not has_speakers:
        reading, doubts = speakers_by_path(listing, reading)
        notes += doubts
    return Corpus(with_folder_splits(reading).values(), listing.root, layout, notes)


def _from_timed_labels(listing: Listing, pairing: Pairing, pattern: Pattern | None) -> Corpus:
    faults = Faults()
    cutter = WordCutter(faults)
    utterances_of = {}
    passed_over = []
    for name, recording in _wordless_recordings(listing, pairing, pattern).items():
        file = pairing.file_of[name]
        labels = _timed_labels(listing.root / file, recording.path, listing.encoding, faults)
        passed_over += [f"{part} of {file}" for part in labels.passed_over]
        utterances_of[name] = cutter.cut(recording, labels.stretches, listing.root / file)
    faults.raise_any(listing.root)

    notes = noted(listing.root, "did not use {} of its label files", passed_over, "part")
    notes += cutter.notes(listing.root)
    return _corpus(listing, pairing, utterances_of, notes, pattern)


def _from_transcripts(listing: Listing, pairing: Pairing, pattern: Pattern | None) -> Corpus | None:
    """None unless most of the files turn out to be transcripts."""
    recordings = _wordless_recordings(listing, pairing, pattern)
    words_of = {}
    for name in recordings:
        if words := _transcript(listing.root / pairing.file_of[name], listing.encoding):
            words_of[name] = words
    if 2 * len(words_of) <= len(recordings):
        return None

    # As in Kaldi and LibriSpeech, every line may begin with its recording's name.
    begin_with_names = all(
        len(words) > 1 and words[0] == recordings[name].path.stem
        for name, words in words_of.items()
    )
    if begin_with_names:
        words_of = {name: words[1:] for name, words in words_of.items()}

    utterances_of = {
        name: [replace(recordings[name], word=" ".join(words))] for name, words in words_of.items()
    }
    files = [pairing.file_of[name] for name in words_of]
    notes = noted(listing.root, "took its labels from {}", files, "transcript")
    return _corpus(listing, pairing, utterances_of, notes, pattern)


def _wordless_recordings(listing: Listing, pairing: Pairing, pattern: Pattern | None) -> Reading:
    recordings = {}
    for name in sorted(pairing.file_of):
        if recording := wordless_recording(listing, name, pattern):
            recordings[name] = recording
    return recordings


def _corpus(
    listing: Listing,
    pairing: Pairing,
    utterances_of: UtterancesOf,
    notes: list[str],
    pattern: Pattern | None,
) -> Corpus:
    corpus = labelled_corpus(listing, utterances_of, pairing.notes + notes, pattern, "labels")
    listing.used.update(pairing.file_of[name] for name in utterances_of if utterances_of[name])
    return as_strings_if_they_vary(corpus)


def _transcript(file: Path, encoding: str | None) -> list[str]:
    """Text of several lines may have a title or comments, so it is no transcript."""
    lines = list(numbered_lines(file, encoding))
    htk_words = htk.untimed_words(lines, file, encoding) if file.suffix.lower() == ".lab" else []
    if htk_words:
        return htk_words
    return lines[0].text.split() if len(lines) == 1 else []


def _timed_labels(file: Path, recording: Path, encoding: str | None, faults: Faults) -> TimedLabels:
    if file.suffix.lower() == ".textgrid":
        return read_textgrid(file, recording, encoding)
    if htk.has_htk_times(file):
        lines = numbered_lines(file, encoding)
        stretches = htk.read_transcription(lines, file, encoding, faults).stretches
        return TimedLabels(stretches, passed_over=[])
    return read_audacity(file, encoding, faults)


def _are_of_long_recordings(listing: Listing, pairing: Pairing) -> bool:
    tried = list(pairing.file_of.items())[:_FILES_TRIED]
    long_count = sum(
        _is_long(listing.root / file, listing.root / name, listing.encoding) for name, file in tried
    )
    return 2 * long_count >= len(tried)


def _is_long(file: Path, recording: Path, encoding: str | None) -> bool:
    """Whether the labels mark several words, beyond the length of a clip."""
    try:
        labels = _timed_labels(file, recording, encoding, Faults())
    except DataError:
        # The error is raised again later, unless the file is only a note on a clip.
        return (duration_s_of(recording) or 0) > LONG_RECORDING_S
    words = [stretch for stretch in labels.stretches if not is_pause(stretch.label)]
    return len(words) > 1 and words[-1].end_s > LONG_RECORDING_S
