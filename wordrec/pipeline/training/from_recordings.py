"""Training a system on labelled recordings: reading them, fitting, and setting the threshold."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from wordrec._support.wording import some
from wordrec.audio.transforms.reverb_noise import BackgroundTalk
from wordrec.corpus import AudioFacts, Corpus, Utterance, survey
from wordrec.corpus.advice import homophone_note, label_notes
from wordrec.corpus.negatives import NegativePaths, Negatives, joined_samples, read_negatives
from wordrec.corpus.problems import similar_label_notes
from wordrec.corpus.tokens import Audio, Tokens
from wordrec.errors import warn
from wordrec.pipeline.front_end.extraction import gather, probe
from wordrec.pipeline.front_end.spotting_streams import background_of
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.pipeline.spotting.detections import unguarded_note
from wordrec.pipeline.training.advice import warn_if_too_few
from wordrec.pipeline.training.fit import Fitted, fit
from wordrec.pipeline.training.mistakes import (
    MOST_EXEMPLARS,
    Clip,
    exemplar_stream,
    with_exemplars,
)
from wordrec.pipeline.training.pauses import with_learnt_pauses
from wordrec.pipeline.training.settings import (
    check_speakers_named,
    effective_system,
    without_adaptation,
)
from wordrec.pipeline.training.thresholds import with_thresholds
from wordrec.pipeline.training_set import TrainingSet, Transcript, alignable_rows, transcripts_of
from wordrec.system import System


@dataclass(frozen=True, kw_only=True)
class TrainingRequest:
    """The arguments of `wordrec.train` that have these names.

    `added` holds the takes of each corpus after the first.
    """

    sample_rate_hz: int | None
    not_words: NegativePaths | None
    false_alarms_per_hour: float | None
    sequences: bool
    skip_bad: bool
    added: Sequence[Corpus] = ()


class _Take(NamedTuple):
    """A usable recording. `decoded` is its samples if there was room for them, or else `audio`."""

    name: str
    audio: Audio
    decoded: Audio
    facts: AudioFacts
    label: str
    transcript: Transcript
    speaker: str | None


def train_on(system: System, tokens: Tokens, options: TrainingRequest) -> TrainedModel:
    """A model of `tokens`. Whatever is amiss with them is raised, or warned of, on the way."""
    transcripts, has_strings = transcripts_of(tokens.audio, tokens.words, options.sequences)
    if system.speakers.adaptation_takes:
        warn("speakers.adaptation_takes is for experiments. `wordrec adapt` adapts a saved model")
    system = effective_system(without_adaptation(system), has_strings)
    check_speakers_named(system, tokens.speakers)

    takes = _usable_takes(tokens, transcripts, options)
    rate_hz = system.audio.rate_for(survey.corpus_rate_hz([take.facts for take in takes]))
    probe(system, rate_hz)
    if has_strings:
        takes = _alignable(takes)
    warn_of_lost_words(transcripts, [take.transcript for take in takes])
    if not has_strings:
        _advise(system, takes, options)

    negatives = None
    if options.not_words:
        # A lone word without the background knows of other sounds only by its filler.
        knows_others = len(set(transcripts)) > 1 or background_of(system) is not None
        has_exemplars = knows_others and exemplar_stream(system) is not None
        negatives = read_negatives(
            options.not_words, options.sample_rate_hz, options.skip_bad, has_exemplars
        )
    data = _training_set(takes, negatives, has_strings, options.sample_rate_hz)
    if negatives and negatives.background and system.training.copies:
        talk = joined_samples(negatives.background, options.sample_rate_hz, rate_hz)
        data = replace(data, talk=BackgroundTalk(talk))

    _warn_of_synthetic_voices(system, data)
    fitted = fit(with_learnt_pauses(system, rate_hz, data), rate_hz, data)
    trained = fitted.trained
    if fitted.held_out:
        per_hour = options.false_alarms_per_hour
        trained = with_thresholds(fitted, data, negatives, options.sample_rate_hz, per_hour)
        if not has_strings and (clips := _clips_to_get_right(takes, data, negatives, options)):
            trained = with_exemplars(trained, clips, options.sample_rate_hz)
    if trained.accepts_any_talk:
        warn(unguarded_note(trained))
    _warn_of_labels(system, fitted, takes)

    trained = trained.remembering(take.facts.digest for take in takes)
    trained = trained.remembering(negatives.digests if negatives else ())
    bandwidth_hz = survey.typical_bandwidth_hz([take.facts for take in takes], rate_hz)
    return replace(trained, bandwidth_hz=bandwidth_hz)


def warn_of_lost_words(given: Iterable[Transcript], usable: Iterable[Transcript]) -> None:
    """Name the words that occur only in recordings which were left out."""
    given_words = {word for transcript in given for word in transcript}
    usable_words = {word for transcript in usable for word in transcript}
    if lost := sorted(given_words - usable_words):
        warn(f"No usable recording is left of: {', '.join(lost)}. The model will not know them")


def _usable_takes(
    tokens: Tokens, transcripts: Sequence[Transcript], options: TrainingRequest
) -> list[_Take]:
    facts, decoded = survey.read_for_training(tokens.audio, options.sample_rate_hz)
    return [
        _Take(
            name=_name_of(tokens.audio[row], row),
            audio=tokens.audio[row],
            decoded=decoded[row],
            facts=facts[row],
            label=tokens.words[row],
            transcript=transcripts[row],
            speaker=tokens.speakers[row],
        )
        for row in survey.usable_rows(facts, options.skip_bad)
    ]


def _name_of(audio: Audio, row: int) -> str:
    if isinstance(audio, Utterance):
        return audio.name
    if isinstance(audio, str | os.PathLike):
        return os.fspath(audio)
    return f"array {row}"


def _alignable(takes: Sequence[_Take]) -> list[_Take]:
    names = [take.name for take in takes]
    transcripts = [take.transcript for take in takes]
    durations_s = [take.facts.duration_s for take in takes]
    return [takes[row] for row in alignable_rows(names, transcripts, durations_s)]


def _advise(system: System, takes: Sequence[_Take], options: TrainingRequest) -> None:
    """Warn of what in a set of isolated words is likely to give a poor model."""
    words = [take.label for take in takes]
    for note in similar_label_notes("words", sorted(set(words))):
        warn(note)
    warn_if_too_few([system], Counter(words))
    for note in label_notes([take.audio for take in takes], words, options.sample_rate_hz):
        warn(note)


def _warn_of_synthetic_voices(system: System, data: TrainingSet) -> None:
    if not any(data.synthetic_tokens):
        return
    if background_of(system) is None:
        warn(
            f"'{system.name}' learns little of people's voices from synthetic ones, and its "
            "confidence will not hold for them. Use --system few-takes"
        )
    recorded = data.select(data.rows[~(data.is_synthetic | data.is_correction)[data.rows]]).words
    if recorded and (lacking := sorted(set(data.words) - set(recorded))):
        warn(
            "Real takes count for more once every word has one, since a word with them would win "
            f"its speaker's other words. Record {some([repr(word) for word in lacking])} too"
        )


def _training_set(
    takes: Sequence[_Take], negatives: Negatives | None, has_strings: bool, raw_rate_hz: int | None
) -> TrainingSet:
    """The takes in their order, and then the pieces of any negatives, which have no words."""
    audio = [take.audio for take in takes]
    decoded = [take.decoded for take in takes]
    transcripts = [take.transcript for take in takes]
    speakers = [take.speaker for take in takes]
    if negatives:
        for piece in negatives.training:
            audio.append(piece)
            decoded.append(piece)
            transcripts.append(())
            speakers.append(piece.speaker)
    features = partial(gather, decoded, raw_rate_hz)
    return TrainingSet.of(features, audio, transcripts, speakers, has_strings)


def _clips_to_get_right(
    takes: Sequence[_Take], data: TrainingSet, negatives: Negatives | None, options: TrainingRequest
) -> list[Clip]:
    """The short negatives, and the real takes that came after the others to put them right."""
    few = {each for corpus in options.added if len(corpus) <= MOST_EXEMPLARS for each in corpus}
    typical = set(data.typical.rows.tolist())
    clips = [Clip(each.name, each, None) for each in (negatives.clips if negatives else ())]
    for row, take in enumerate(takes):
        is_added = isinstance(take.audio, Utterance) and take.audio in few
        if (is_added or row not in typical) and not data.is_synthetic[row]:
            clips.append(Clip(take.name, take.decoded, take.label, data.is_correction[row]))
    return clips


def _warn_of_labels(system: System, fitted: Fitted, takes: Sequence[_Take]) -> None:
    """Warn of the transcripts that do not fit their audio, and of words that sound the same."""
    if misaligned := [takes[row] for row in fitted.misaligned]:
        listing = "".join(f"\n  {take.name}: {take.label}" for take in misaligned)
        warn(
            f"{len(misaligned)} of {len(takes)} recordings align badly, and were trained on all "
            f"the same. Check their transcripts:{listing}"
        )
    if fitted.homophones:
        hears_pitch = any(stream.steps.pitch for stream in system.streams)
        warn(homophone_note(fitted.homophones, hears_pitch))
