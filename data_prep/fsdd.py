"""Download the Free Spoken Digit Dataset: 3,000 digits by 6 speakers, at 8 kHz."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from data_prep._script import rebuild_corpus
from data_prep._source import github_archive_url, read_pcm

NAME = "fsdd"
URL = github_archive_url(
    "Jakobovski/free-spoken-digit-dataset", "26eb9aaf76e81b692f806f9140c2d2777410d7a1"
)
RATE_HZ = 8_000

# The source states its licence in its README, and has no licence file to copy.
LICENCE_NOTICE = """\
Free Spoken Digit Dataset, by Zohar Jackson and contributors.
https://github.com/Jakobovski/free-spoken-digit-dataset

Licensed under Creative Commons Attribution-ShareAlike 4.0 International:
https://creativecommons.org/licenses/by-sa/4.0/

The recordings are unchanged. README.md is the source's own.
"""


def build(source: Path, staged: Path) -> int:
    corpus = staged / NAME
    (corpus / "recordings").mkdir()
    names = sorted(f"recordings/{path.name}" for path in source.glob("recordings/[0-9]_*.wav"))
    for name in names:
        read_pcm(source, name, RATE_HZ)  # A damaged file should fail here, not in an experiment.
        shutil.copyfile(source / name, corpus / name)
    shutil.copyfile(source / "README.md", corpus / "README.md")
    (corpus / "LICENSE").write_text(LICENCE_NOTICE, encoding="utf-8")
    return len(names)


def main(arguments: Sequence[str] | None = None) -> None:
    required = ("recordings", "README.md")
    rebuild_corpus(
        arguments, description=__doc__, name=NAME, url=URL, required=required, build=build
    )


if __name__ == "__main__":
    main()
