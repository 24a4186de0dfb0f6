"""The command line that the scripts share."""

import argparse
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from data_prep._source import download, find_root, unpack
from wordrec.errors import DataError, WordrecError


@contextmanager
def errors_as_messages() -> Iterator[None]:
    """End the script with one line and exit status 1 in place of a traceback."""
    try:
        yield
    except (WordrecError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        raise SystemExit(1) from error
    except KeyboardInterrupt:
        raise SystemExit(130) from None


def rebuild_corpus(
    arguments: Sequence[str] | None,
    *,
    description: str | None,
    name: str,
    url: str,
    required: tuple[str, ...],
    build: Callable[[Path, Path], int],
) -> None:
    """Fetch a source, and call `build(source, staged)`, which returns its count of utterances.

    `build` fills `staged / name`, which moves to `DIR / name` once it is complete. Files that it
    puts elsewhere in `staged` move to the same place in DIR.
    """
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", metavar="DIR", type=Path, help=f"the corpus becomes DIR/{name}")
    place = parser.add_mutually_exclusive_group()
    place.add_argument("--url", default=url, help="a mirror of the archive (default: %(default)s)")
    place.add_argument("--source", type=Path, help="a local copy: a tar or zip archive or a folder")
    options = parser.parse_args(arguments)
    corpus = options.folder / name
    with errors_as_messages():
        if corpus.exists():
            raise DataError(f"{corpus}: already exists. Remove it, or choose another folder.")
        if options.source and not options.source.exists():
            raise DataError(f"{options.source}: no such file or folder")
        options.folder.mkdir(parents=True, exist_ok=True)
        # Beside the output, so that moving the finished corpus into place is one rename.
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=options.folder) as scratch:
            source = _obtain(options.source, options.url, Path(scratch), required)
            staged = Path(scratch, "staged")
            (staged / name).mkdir(parents=True)
            count = build(source, staged)
            if not count:
                raise DataError(f"{options.source or options.url}: holds no utterances for {name}")
            (staged / name).rename(corpus)
            for extra in [path for path in staged.rglob("*") if path.is_file()]:
                target = options.folder / extra.relative_to(staged)
                target.parent.mkdir(parents=True, exist_ok=True)
                extra.replace(target)
    print(f"{corpus}: {count} utterances")


def _obtain(local: Path | None, url: str, scratch: Path, required: tuple[str, ...]) -> Path:
    origin = str(local or url)
    if local is None:
        local = scratch / "archive"
        download(url, local)
    if not local.is_dir():
        unpack(local, scratch / "source", origin=origin)
        local = scratch / "source"
    return find_root(local, required, origin=origin)
