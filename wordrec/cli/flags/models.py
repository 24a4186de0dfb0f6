"""The options of train, adapt, add, remove and export."""

from wordrec.cli.flags import common
from wordrec.cli.flags.common import Command


def add_commands(command: Command) -> None:
    parser = command("train", "models", "train a model on a whole corpus")
    common.add_corpus_audio(parser)
    common.add_output(parser, "MODEL", "the model file to write")
    common.add_system(parser)
    common.add_tune(parser)
    common.add_not_words(
        parser, "negatives for the filler model: speech and sounds that must not trigger"
    )
    common.add_false_alarms(parser)
    common.add_json(parser)

    parser = command("adapt", "models", "move a model towards a new speaker")
    common.add_model(parser)
    common.add_corpus_audio(parser)
    common.add_output(parser, "MODEL", "the adapted model to write")
    common.add_json(parser)

    parser = command("add", "models", "teach a model new words, without the old recordings")
    common.add_model(parser)
    common.add_corpus_audio(parser)
    common.add_output(parser, "MODEL", "the model with the new words, to write")
    common.add_not_words(parser, "negatives in which to count false alarms again")
    common.add_json(parser)

    parser = command("remove", "models", "take words out of a model")
    common.add_model(parser)
    parser.add_argument("words", nargs="+", metavar="WORD", help="a word of the model")
    common.add_output(parser, "MODEL", "the model without them, to write")
    common.add_not_words(parser, "negatives in which to count false alarms again")
    common.add_reading(parser)
    common.add_json(parser)

    parser = command("export", "models", "write a model as C, or as a web page")
    common.add_model(parser)
    common.add_output(parser, "DIR", "the folder to write")
    meaning = "portable C99, or WebAssembly with a page that listens"
    parser.add_argument("--target", required=True, choices=["c", "web"], help=meaning)
    common.add_json(parser)
