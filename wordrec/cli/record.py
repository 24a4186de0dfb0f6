"""`wordrec record`."""

from __future__ import annotations

import unicodedata
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from wordrec._support.wording import counted
from wordrec.cli import shared_options
from wordrec.cli.inspect import say_label_check
from wordrec.cli.terminal import say, say_json, tell
from wordrec.errors import DataError, SettingError, warn

if TYPE_CHECKING:
    from wordrec._support.arrays import Floats
    from wordrec.cli.audio_source import AudioSource
    from wordrec.corpus import Corpus
    from wordrec.corpus.prompting import Prompter
    from wordrec.experiment.label_check import LabelCheck

SUMMARY = "prompt for words, and add their takes to a corpus"

_DEFAULT_PIPE_RATE_HZ = 16000
# After the last take, there is this long to press Enter and redo it.
_LAST_CHANCE_S = 2.0


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "words",
        nargs="+",
        metavar="WORD",
        help="what to ask for. Add - to read raw PCM from standard input, and not the microphone",
    )
    shared_options.add_output(parser, "DIR", "the corpus folder, which is made or added to")
    parser.add_argument("--speaker", metavar="NAME", help="who speaks")
    parser.add_argument(
        "--takes",
        type=shared_options.number_in_range(int, 1),
        default=5,
        metavar="N",
        help="takes of each word (default: 5)",
    )
    shared_options.add_device(parser)
    shared_options.add_raw_rate(parser)
    shared_options.add_json(parser)


def run(options: Namespace) -> None:
    from wordrec.cli.audio_source import open_audio_source
    from wordrec.cli.live_input import is_input_a_file, watching_for_enter
    from wordrec.corpus.prompting import PRERECORDED, Prompter, shuffled_rounds
    from wordrec.corpus.takes import manifest_only_if_needed

    words = _distinct_words(options.words)
    speaker = unicodedata.normalize("NFC", options.speaker) if options.speaker else None
    is_piped = "-" in options.words
    if is_piped and len(words) > 1 and is_input_a_file():
        raise SettingError(f"Standard input is a file. {PRERECORDED}")
    if options.raw_rate and not is_piped:
        raise SettingError("--raw-rate is for piped audio, which needs - among the words")
    earlier_corpus = _checked_corpus(options.output, words, speaker)

    prompts = shuffled_rounds(words, options.takes)
    with (
        open_audio_source(
            "-" if is_piped else None,
            device=options.device,
            raw_rate_hz=options.raw_rate,
            pipe_rate_hz=_DEFAULT_PIPE_RATE_HZ,
        ) as source,
        ExitStack() as stack,
    ):
        if earlier_corpus:  # A new corpus keeps its manifest.
            stack.enter_context(manifest_only_if_needed(options.output))
        has_pressed_enter = stack.enter_context(watching_for_enter())
        keys = "Ctrl-C stops and keeps the takes"
        if has_pressed_enter is not None:
            keys = f"Enter redoes the last take, and {keys}"
        tell(f"Recording from {source.name} at {source.rate_hz} Hz. {keys}")

        prompter = Prompter(options.output, prompts, speaker, source.rate_hz, tell)
        with suppress(KeyboardInterrupt):
            _prompt(prompter, _arrivals(source, is_piped), source.rate_hz, has_pressed_enter)

    if not prompter.paths:
        raise DataError(f"{source.name}: ended before any take was found")
    if len(prompter.paths) < len(prompts):
        wanted = counted(len(prompts), "take")
        warn(f"{source.name}: ended after {len(prompter.paths)} of {wanted}")
    _report(prompter.paths, speaker, options)


def _distinct_words(arguments: Sequence[str]) -> list[str]:
    words = [unicodedata.normalize("NFC", text.strip()) for text in arguments if text != "-"]
    if not words or "" in words:
        raise SettingError("Give the words to record. None can be blank")
    return list(dict.fromkeys(words))


def _checked_corpus(folder: Path, words: list[str], speaker: str | None) -> Corpus:
    """What the folder holds already. Any trouble with adding to it shows before anybody speaks."""
    from wordrec.corpus.takes import check_can_list, corpus_so_far
    from wordrec.corpus.utterances import is_synthetic

    corpus = corpus_so_far(folder)
    check_can_list(folder, words, speaker)
    for note in corpus.notes:
        warn(note)
    if not (speaker or all(map(is_synthetic, corpus.speakers))):
        warn(f"{folder}: names its speakers, and without --speaker the new takes will have none")
    return corpus


def _arrivals(source: AudioSource, is_piped: bool) -> Iterable[Floats | None]:
    """Blocks of mono samples. None means that the source has stopped to wait for a prompt."""
    from wordrec.audio.pcm import mono_floats
    from wordrec.cli.live_input import gathered

    blocks = (mono_floats(block, "the stream") for block in source.blocks)
    return gathered(blocks, source.rate_hz) if is_piped else blocks


def _prompt(
    prompter: Prompter,
    arrivals: Iterable[Floats | None],
    rate_hz: int,
    has_pressed_enter: Callable[[], bool] | None,
) -> None:
    """Feed the prompter until it has every take, or the audio ends."""
    since_last_take_s: float | None = None
    for samples in arrivals:
        if has_pressed_enter is not None and has_pressed_enter():
            prompter.redo()
        if samples is None:
            prompter.hurry()
        else:
            prompter.feed(samples)

        if not prompter.is_done:
            since_last_take_s = None
            continue
        if since_last_take_s is None:
            tell("That was the last take")
            since_last_take_s = 0.0
        elif samples is not None:
            since_last_take_s += len(samples) / rate_hz
        if has_pressed_enter is None or since_last_take_s > _LAST_CHANCE_S:
            return
    prompter.finish()


def _report(takes: Sequence[Path], speaker: str | None, options: Namespace) -> None:
    if options.json:
        check = _check_labels(options.output, speaker)
        paths = [str(path) for path in takes]
        say_json({"corpus": str(options.output), "takes": paths, **check.to_json()})
    else:
        say(f"Added {counted(len(takes), 'take')} to {options.output}")
        say_label_check(_check_labels(options.output, speaker))


def _check_labels(folder: Path, speaker: str | None) -> LabelCheck:
    """Compare the speaker's takes with each other, if there are enough to compare."""
    from wordrec.corpus.takes import corpus_so_far
    from wordrec.experiment.label_check import LabelCheck, check_labels
    from wordrec.experiment.runner import RunOptions

    corpus = corpus_so_far(folder)
    takes = corpus.select([utterance.speaker == speaker for utterance in corpus])
    has_several_words = len(takes.words) > 1
    has_repeated_word = len(takes) > len(takes.words)
    if has_several_words and has_repeated_word:
        try:
            return check_labels(takes, RunOptions(cache=False))
        except DataError as error:
            warn(f"The takes are kept, but the words could not be compared: {error}")
    return LabelCheck(doubtful=[], homophones=[], unchecked=list(takes))
