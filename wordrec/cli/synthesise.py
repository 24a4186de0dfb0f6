"""`wordrec synthesise`."""

from argparse import ArgumentParser, Namespace

from wordrec._support.wording import counted
from wordrec.cli import shared_options
from wordrec.cli.terminal import say, say_json

SUMMARY = "add takes of typed words to a corpus, in synthetic voices"


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "words",
        nargs="+",
        metavar="WORD",
        help="a word or phrase. WORD=SPELLING or WORD=[[PHONEMES]] says how it is pronounced",
    )
    shared_options.add_output(parser, "DIR", "the corpus folder, which is made or added to")
    parser.add_argument(
        "--language",
        default="en",
        metavar="CODE",
        help="such as de, ar or pt-br (default: en, in all its accents)",
    )
    shared_options.add_json(parser)


def run(options: Namespace) -> None:
    from wordrec.corpus.synthesis import synthesise

    made = synthesise(options.words, options.output, options.language)
    paths = [str(path) for each in made for path in each.paths]
    if options.json:
        phonemes = {each.word: each.phonemes for each in made}
        say_json({"corpus": str(options.output), "takes": paths, "phonemes": phonemes})
        return
    for word, phonemes_of_word, _ in made:
        for each in phonemes_of_word:
            say(f"{word}=[[{each}]]")
    takes = counted(len(paths), "synthetic take")
    say(f"Added {takes} of {counted(len(made), 'word')} to {options.output}")
