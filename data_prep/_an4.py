"""Where AN4 is published, and its lists of sentences."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from data_prep._source import github_archive_url
from wordrec.errors import DataError

URL = github_archive_url("cmusphinx/an4", "b567d132f43304e70a2b2eca6077f22255311812")
RATE_HZ = 16_000
LISTS = tuple(
    (f"etc/an4_{part}.fileids", f"etc/an4_{part}.transcription") for part in ("train", "test")
)
REQUIRED = ("wav", "LICENSE", *(name for names in LISTS for name in names))

_FILE_ID = re.compile(r"\w+/(?P<speaker>\w+)/(?P<utterance>[\w-]+)")


class Sentence(NamedTuple):
    name: str
    speaker: str
    words: list[str]


def listed_sentences(source: Path, ids_name: str, transcripts_name: str) -> Iterator[Sentence]:
    ids, transcripts = (
        (source / name).read_text(encoding="utf-8", errors="replace").strip().splitlines()
        for name in (ids_name, transcripts_name)
    )
    if len(ids) != len(transcripts):
        raise DataError(f"{transcripts_name}: has {len(transcripts)} lines for {len(ids)} file ids")
    for line, (file_id, transcript) in enumerate(zip(ids, transcripts, strict=True), start=1):
        match = _FILE_ID.fullmatch(file_id.strip())
        text, _, utterance = transcript.strip().removesuffix(")").rpartition("(")
        if not match or match["utterance"].lower() != utterance.lower():
            raise DataError(f"{transcripts_name}, line {line}: does not match '{file_id}'")
        words = [word for word in text.lower().split() if word not in ("<s>", "</s>")]
        yield Sentence(f"wav/{match[0]}.wav", match["speaker"], words)
