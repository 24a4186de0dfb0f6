"""The options of prepare, inspect and features."""

from wordrec.cli.flags import common
from wordrec.cli.flags.common import Command


def add_commands(command: Command) -> None:
    parser = command("prepare", "corpora", "list a corpus as a CSV manifest")
    common.add_corpus(parser)
    common.add_output(parser, "MANIFEST", "the CSV file to write")
    common.add_json(parser)

    parser = command("inspect", "corpora", "describe a model, or a corpus and all its problems")
    common.add_corpus(parser, "CORPUS|MODEL")
    parser.add_argument(
        "--folds", metavar="PROTOCOL", help="check the folds of this cross-validation"
    )
    meaning = "list the recordings that held-out models hear as another word, and homophones"
    parser.add_argument("--check-labels", action="store_true", help=meaning)
    common.add_raw_rate(parser)
    common.add_jobs(parser)
    common.add_json(parser)

    parser = command("features", "corpora", "export a corpus's features")
    common.add_corpus_audio(parser)
    common.add_output(parser, "PATH", "an .npz file, or a folder for HTK or Kaldi")
    parser.add_argument(
        "--format", choices=["npz", "htk", "kaldi"], default="npz", help="(default: npz)"
    )
    common.add_system(parser)
    common.add_json(parser)
