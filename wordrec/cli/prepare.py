"""`wordrec prepare`."""

from argparse import ArgumentParser, Namespace

from wordrec.cli import shared_options
from wordrec.cli.terminal import say, say_json
from wordrec.errors import warn

SUMMARY = "list a corpus as a CSV manifest"

_OUTPUT_KIND = "manifest"


def add_options(parser: ArgumentParser) -> None:
    shared_options.add_corpus(parser)
    shared_options.add_output(parser, "MANIFEST", "the CSV file to write")
    shared_options.add_force(parser)
    shared_options.add_json(parser)


def run(options: Namespace) -> None:
    from wordrec._support.ownership import is_unedited_file, marked_file
    from wordrec.cli.option_values import corpus_of, warn_of_notes
    from wordrec.cli.outputs import guard_file
    from wordrec.corpus.layouts.lists.manifest_writing import encode_manifest
    from wordrec.corpus.utterances import UNKNOWN_SPEAKERS_NOTE

    # `prepare DIR -o DIR/manifest.csv` may be repeated: it writes back all that it read.
    is_repeat = is_unedited_file(options.output, _OUTPUT_KIND)
    if not is_repeat:
        _guard_source_manifest(options)
    guard_file(options.output, _OUTPUT_KIND, options)

    corpus = corpus_of(options, may_replace_source=is_repeat)
    warn_of_notes(corpus, options)
    if not corpus.speakers:
        warn(UNKNOWN_SPEAKERS_NOTE)

    content = encode_manifest(corpus, options.output)
    with marked_file(options.output, _OUTPUT_KIND, force=options.force) as file:
        file.write(content)
    if options.json:
        say_json({"manifest": str(options.output), "utterances": len(corpus)})
    else:
        say(f"Wrote {options.output}: {len(corpus)} utterances of {len(corpus.words)} words")


def _guard_source_manifest(options: Namespace) -> None:
    """Refuse the manifest that will be read as an input. `guard_file` would suggest --force."""
    from wordrec.cli.outputs import refuse_if_input
    from wordrec.corpus.loading import manifest_in

    if options.pattern is not None or options.layout not in (None, "manifest"):
        return
    source = manifest_in(options.corpus)
    if source is not None:
        refuse_if_input(options.output, [source])
