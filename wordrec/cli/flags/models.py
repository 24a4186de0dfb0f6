"""The options of train and adapt."""

from wordrec.cli.flags import common
from wordrec.cli.flags.common import Command


def add_commands(command: Command) -> None:
    parser = command("train", "models", "train a model on a whole corpus")
    common.add_corpus_audio(parser)
    common.add_output(parser, "MODEL", "the model file to write")
    common.add_system(parser)
    common.add_json(parser)

    parser = command("adapt", "models", "move a model towards a new speaker")
    common.add_model(parser)
    common.add_corpus_audio(parser)
    common.add_output(parser, "MODEL", "the adapted model to write")
    common.add_json(parser)
