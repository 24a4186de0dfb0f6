"""`wordrec remove`."""

from argparse import ArgumentParser, Namespace

from wordrec._support.wording import some
from wordrec.cli import shared_options

SUMMARY = "take words out of a model"


def add_options(parser: ArgumentParser) -> None:
    shared_options.add_model(parser)
    parser.add_argument("words", nargs="+", metavar="WORD", help="a word of the model")
    shared_options.add_output(parser, "MODEL", "the model without them, to write")
    shared_options.add_force(parser)
    shared_options.add_not_words(parser)
    shared_options.add_audio_reading(parser)
    shared_options.add_json(parser)


def run(options: Namespace) -> None:
    from wordrec.adaptation import remove_words
    from wordrec.cli.outputs import guard_model
    from wordrec.cli.saved_models import save_and_say, vocabulary_size
    from wordrec.recognizer import load

    guard_model(options.output, options)
    original = load(options.model)
    reduced = remove_words(
        original,
        options.words,
        sample_rate_hz=options.raw_rate,
        not_words=options.not_words,
        skip_bad=options.skip_bad,
        jobs=options.jobs,
    )

    removed = [word for word in original.words if word not in reduced.words]
    summary = f"Removed {some(removed)}. The model has {vocabulary_size(reduced)}."
    save_and_say(reduced, options, summary, {"removed": removed})
