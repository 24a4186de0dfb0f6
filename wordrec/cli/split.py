"""`wordrec split`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wordrec._support.wording import counted
from wordrec.cli import shared_options
from wordrec.cli.terminal import say, say_json

if TYPE_CHECKING:
    from wordrec.corpus.memos import Memo

SUMMARY = "cut recordings of a repeated word into a corpus"


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "audio",
        nargs="+",
        type=Path,
        metavar="AUDIO",
        help="files, or folders of files, each named after its word",
    )
    shared_options.add_output(parser, "DIR", "the corpus folder, which is made or added to")
    shared_options.add_force(parser, "replace the named speaker's earlier takes of these words")
    speakers = parser.add_mutually_exclusive_group()
    speakers.add_argument("--speaker", metavar="NAME", help="who speaks in all the files")
    speakers.add_argument(
        "--speaker-folders", action="store_true", help="each file's folder names its speaker"
    )
    parser.add_argument(
        "--expect",
        type=shared_options.number_in_range(int, 1),
        metavar="N",
        help="write nothing unless each file holds N takes",
    )
    shared_options.add_min_pause(
        parser, "a pause this long ends a take (default: learnt from each file)"
    )
    shared_options.add_raw_rate(parser)
    shared_options.add_json(parser)


def run(options: Namespace) -> None:
    from wordrec.corpus.memos import split_recordings

    memos = split_recordings(
        options.audio,
        options.output,
        speaker=options.speaker,
        speaker_folders=options.speaker_folders,
        expected_takes=options.expect,
        min_pause_ms=options.min_pause_ms,
        raw_rate_hz=options.raw_rate,
        force=options.force,
    )

    total = sum(len(memo.takes) for memo in memos)
    words = sorted({memo.word for memo in memos if memo.takes})
    if options.json:
        files = [_memo_json(memo) for memo in memos]
        say_json({"corpus": str(options.output), "tokens": total, "words": words, "files": files})
        return
    for memo in memos:
        say(f"{memo.path}: {counted(len(memo.takes), 'token')} of '{memo.word}'")
    say(f"Wrote {counted(total, 'token')} of {counted(len(words), 'word')} to {options.output}")


def _memo_json(memo: Memo) -> dict[str, Any]:
    return {
        "path": str(memo.path),
        "word": memo.word,
        "speaker": memo.speaker,
        "tokens": len(memo.takes),
        "times_s": [[take.start_s, take.end_s] for take in memo.takes],
    }
