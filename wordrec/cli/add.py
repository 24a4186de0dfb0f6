"""`wordrec add`."""

from argparse import ArgumentParser, Namespace

from wordrec._support.wording import some
from wordrec.cli import shared_options

SUMMARY = "teach a model new words, without the old recordings"


def add_options(parser: ArgumentParser) -> None:
    shared_options.add_model(parser)
    shared_options.add_corpus(parser)
    shared_options.add_all_splits(parser)
    shared_options.add_audio_reading(parser)
    shared_options.add_output(parser, "MODEL", "the model with the new words, to write")
    shared_options.add_force(parser)
    shared_options.add_not_words(parser)
    shared_options.add_json(parser)


def run(options: Namespace) -> None:
    from wordrec.adaptation import add_words
    from wordrec.cli.option_values import training_corpus_of
    from wordrec.cli.outputs import guard_model
    from wordrec.cli.saved_models import RecordingCounts, save_and_say, vocabulary_size
    from wordrec.recognizer import load

    guard_model(options.output, options)
    original = load(options.model)
    corpus = training_corpus_of(options)
    extended = add_words(
        original,
        corpus,
        sample_rate_hz=options.raw_rate,
        not_words=options.not_words,
        all_splits=options.all_splits,
        skip_bad=options.skip_bad,
        jobs=options.jobs,
    )

    added = [word for word in extended.words if word not in original.words]
    counts = RecordingCounts.of(corpus, extended, original)
    summary = (
        f"Added {some(added)} from {counts.to_text()}. The model has {vocabulary_size(extended)}."
    )
    save_and_say(extended, options, summary, {"added": added, **counts.to_json()})
