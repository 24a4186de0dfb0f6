"""`wordrec features`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from wordrec.cli import shared_options
from wordrec.cli.terminal import say, say_json

if TYPE_CHECKING:
    from wordrec.corpus import Corpus
    from wordrec.system import System

SUMMARY = "export a corpus's features"

# An exported folder has lists of these names, and so may the corpus.
_EXPORTED_LISTS = ("text", "utt2spk", "index.csv")


def add_options(parser: ArgumentParser) -> None:
    shared_options.add_corpus(parser)
    shared_options.add_audio_reading(parser)
    shared_options.add_output(parser, "PATH", "an .npz file, or a folder for HTK or Kaldi")
    shared_options.add_force(parser)
    parser.add_argument(
        "--format", choices=["npz", "htk", "kaldi"], default="npz", help="(default: npz)"
    )
    shared_options.add_system(parser)
    shared_options.add_set(parser)
    shared_options.add_json(parser)


def run(options: Namespace) -> None:
    from wordrec._support.threads import job_count, threads
    from wordrec.cli.option_values import corpus_of, settings_of, warn_of_notes
    from wordrec.system import System

    _guard_output(options)
    system = System.load(options.system, settings_of(options))
    corpus = corpus_of(options)
    warn_of_notes(corpus, options)
    with threads(job_count(options.jobs)):
        written = _export(corpus, system, options)

    skipped = len(corpus) - written
    if options.json:
        say_json({"output": str(options.output), "utterances": written, "skipped": skipped})
    else:
        left_out = f", leaving out {skipped}" if skipped else ""
        say(f"Wrote the features of {written} utterances to {options.output}{left_out}")


def _guard_output(options: Namespace) -> None:
    from wordrec.cli.outputs import LIST_FILES, guard_inputs, named_inputs, refuse_if_input
    from wordrec.corpus.feature_writing import check_feature_output

    guard_inputs(options.output, options)
    inputs = named_inputs(options) + [options.corpus / name for name in LIST_FILES]
    for name in _EXPORTED_LISTS:
        refuse_if_input(options.output / name, inputs)
    check_feature_output(options.output, options.format, force=options.force)


def _export(corpus: Corpus, system: System, options: Namespace) -> int:
    """Write the features of the usable recordings, and return how many those are."""
    from wordrec.corpus.feature_writing import export_features
    from wordrec.corpus.official_split import training_rows
    from wordrec.corpus.survey import corpus_rate_hz, survey, usable_rows
    from wordrec.corpus.tokens import tokens_of
    from wordrec.pipeline.front_end.export import exported_features, frame_periods_ms
    from wordrec.pipeline.training.pauses import with_pauses_in

    audio_facts = survey(corpus.utterances, options.raw_rate)
    rows = usable_rows(audio_facts, options.skip_bad)
    usable = corpus.select(rows)
    rate_hz = system.audio.rate_for(corpus_rate_hz([audio_facts[row] for row in rows]))

    # As in training, the endpointer learns its pauses without the test split.
    training_tokens = tokens_of(usable.select(training_rows(usable)), None, None)
    system = with_pauses_in(system, rate_hz, training_tokens, options.raw_rate)

    frames = exported_features(system, rate_hz, usable.utterances, options.raw_rate)
    return export_features(
        zip(usable, frames, strict=True),
        options.output,
        file_format=options.format,
        hop_ms=frame_periods_ms(system, rate_hz, usable.utterances, options.raw_rate),
        force=options.force,
    )
