"""`wordrec align`."""

from argparse import ArgumentParser, Namespace

from wordrec._support.wording import counted
from wordrec.cli import shared_options
from wordrec.cli.terminal import say, say_json
from wordrec.errors import DataError, warn

SUMMARY = "find where each word lies in transcribed recordings"


def add_options(parser: ArgumentParser) -> None:
    shared_options.add_model(parser)
    shared_options.add_corpus(parser)
    shared_options.add_audio_reading(parser)
    shared_options.add_output(
        parser,
        "OUTPUT",
        "a .csv manifest or a .ctm file; or a folder, with --format textgrid or audacity",
    )
    shared_options.add_force(parser)
    parser.add_argument(
        "--format",
        type=str.lower,
        choices=["manifest", "ctm", "textgrid", "audacity"],
        help="default: by OUTPUT's extension, or else a manifest",
    )
    shared_options.add_json(parser)


def run(options: Namespace) -> int:
    """A recording that cannot be aligned is left out. Without --skip-bad, the status is then 1."""
    from wordrec._support.progress import tracked
    from wordrec._support.threads import job_count, thread_map, threads
    from wordrec.cli.alignment_output import AlignedWord, AlignmentOutput
    from wordrec.cli.option_values import corpus_of, warn_of_notes
    from wordrec.corpus import Utterance
    from wordrec.recognizer import load, trained_model_of
    from wordrec.transcription import Decoder

    decoder = Decoder(trained_model_of(load(options.model)))
    corpus = corpus_of(options)
    warn_of_notes(corpus, options)
    output = AlignmentOutput(corpus, options)

    def align(utterance: Utterance) -> list[AlignedWord] | DataError:
        try:
            timed_words = decoder.align(utterance, utterance.words, options.raw_rate)
        except DataError as error:
            return error
        return [AlignedWord.of(word, utterance) for word in timed_words]

    words: list[AlignedWord] = []
    errors: list[str] = []
    with threads(job_count(options.jobs)):
        for result in tracked(thread_map(align, corpus), "Aligning", len(corpus)):
            if isinstance(result, DataError):
                errors.append(str(result))
            else:
                words.extend(result)

    failure = f"{len(errors)} of {len(corpus)} recordings cannot be aligned"
    listing = "".join(f"\n  {error}" for error in errors)
    if not words:
        raise DataError(f"{failure}:{listing}")
    if errors:
        warn(f"{failure}, and are left out:{listing}")

    output.write(words)
    _show(output.file_format, len(corpus) - len(errors), len(words), errors, options)
    return 1 if errors and not options.skip_bad else 0


def _show(
    file_format: str, recording_count: int, word_count: int, errors: list[str], options: Namespace
) -> None:
    if options.json:
        say_json(
            {
                "output": str(options.output),
                "format": file_format,
                "utterances": recording_count,
                "words": word_count,
                "errors": errors,
            }
        )
    else:
        say(f"Found {counted(word_count, 'word')} in {counted(recording_count, 'recording')}.")
        say(f"Wrote {options.output}")
