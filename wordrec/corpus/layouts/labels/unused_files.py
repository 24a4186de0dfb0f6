"""Pointing out the files that seem to hold labels, and that no reader took."""

import re
from collections import defaultdict

from wordrec._support.wording import noted
from wordrec.corpus.layouts.common_names import (
    FILES_ABOUT_THE_CORPUS,
    LABEL_EXTENSIONS,
    LIST_EXTENSIONS,
)
from wordrec.corpus.layouts.labels.pairing import DECIMAL_TIMES
from wordrec.corpus.layouts.listing import Listing, folder_of, stem_key
from wordrec.corpus.layouts.text_lines import ascii_head, mentions_audio

_BACKUP_ENDING = re.compile(r"(~|\.(bak|backup|old|orig))\Z", re.IGNORECASE)


def unused_label_notes(listing: Listing) -> list[str]:
    by_extension = defaultdict(list)
    for name in sorted({*listing.documents, *listing.others} - listing.used):
        extension = _BACKUP_ENDING.sub("", name).rpartition(".")[2]
        is_list = extension in LIST_EXTENSIONS and _may_hold_labels(name, listing)
        if is_list or extension in LABEL_EXTENSIONS:
            by_extension[extension].append(name)

    # Rare kinds go first, so that a list is not lost among hundreds of alignments.
    unused = [name for names in sorted(by_extension.values(), key=len) for name in names]
    remedy = "a list can be given as the corpus, and --layout labels reads label files"
    return noted(listing.root, f"did not use {{}} that may hold labels ({remedy})", unused, "file")


def _may_hold_labels(name: str, listing: Listing) -> bool:
    if stem_key(name) in FILES_ABOUT_THE_CORPUS:
        return False
    if folder_of(name) in listing.by_folder or stem_key(name) in listing.by_stem:
        return True
    head = ascii_head(listing.root / name)
    return mentions_audio(head) or bool(DECIMAL_TIMES.search(head))
