"""`wordrec adapt`."""

from argparse import ArgumentParser, Namespace

from wordrec.cli import shared_options

SUMMARY = "move a model towards a new speaker"


def add_options(parser: ArgumentParser) -> None:
    shared_options.add_model(parser)
    shared_options.add_corpus(parser)
    shared_options.add_all_splits(parser)
    shared_options.add_audio_reading(parser)
    shared_options.add_output(parser, "MODEL", "the adapted model to write")
    shared_options.add_force(parser)
    shared_options.add_json(parser)


def run(options: Namespace) -> None:
    from wordrec.adaptation import adapt
    from wordrec.cli.option_values import training_corpus_of
    from wordrec.cli.outputs import guard_model
    from wordrec.cli.saved_models import RecordingCounts, save_and_say, vocabulary_size
    from wordrec.recognizer import load

    guard_model(options.output, options)
    original = load(options.model)
    corpus = training_corpus_of(options)
    adapted = adapt(
        original,
        corpus,
        sample_rate_hz=options.raw_rate,
        all_splits=options.all_splits,
        skip_bad=options.skip_bad,
        jobs=options.jobs,
    )

    counts = RecordingCounts.of(corpus, adapted, original)
    summary = f"Adapted {adapted.system.name} for {vocabulary_size(adapted)} on {counts.to_text()}."
    save_and_say(adapted, options, summary, counts.to_json())
