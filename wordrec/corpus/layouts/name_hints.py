"""What a name or a label suggests by itself. These are hints: most corpora use none of them."""

import re
from collections.abc import Collection, Iterable

from wordrec.corpus.layouts import common_names

# What may stand between the fields of a name.
SEPARATORS = "_-. ,+#@~=&()[]"

_CONTAINER_WORDS = re.compile(rf"({common_names.CONTAINERS.expression})+")
_HASH = re.compile(r"(?=.*\d)(?=.*[a-f])[0-9a-f]{6,}", re.IGNORECASE)
_SEX_AND_NUMBER = re.compile(r"[fm][\W_]?\d+", re.IGNORECASE)
_CAMEL_HUMP = re.compile("(?<=[a-z])(?=[A-Z])")
_PAUSE = re.compile(
    rf"[<\[{{!(]?({common_names.PAUSES.expression})[>\]}})]?"
    rf"|</?[ps]>|{common_names.HTK_BOUNDARIES.expression}",
    re.IGNORECASE,
)


def words_in(name: str) -> list[str]:
    """The runs of letters in lower case: "zoomIn_07" has "zoom" and "in"."""
    return re.findall(r"[^\W\d_]+", " ".join(split_camel_case(name)).lower())


def split_camel_case(name: str) -> list[str]:
    return _CAMEL_HUMP.split(name)


def letters_of(name: str) -> str:
    """In lower case, and with nothing between them."""
    return re.sub(r"[\W\d_]", "", name.lower())


def is_hash(name: str) -> bool:
    return bool(_HASH.fullmatch(name))


def is_pause(label: str) -> bool:
    """Whether a label is empty or a mark such as "sil", "<sp>" or "SENT-END"."""
    return not label or bool(_PAUSE.fullmatch(label))


def names_a_kind_of_file(folder: str) -> bool:
    """Such as "labels" or "wav", and unlike "day1" or "ann", which say whose files it holds."""
    if any(word in common_names.LABEL_OR_FEATURE_FOLDERS for word in words_in(folder)):
        return True
    return bool(_CONTAINER_WORDS.fullmatch(folder.lower()))


def is_stray_folder(name: str) -> bool:
    return letters_of(name) in common_names.STRAY_FOLDERS


def is_container(name: str) -> bool:
    """Such as "data" or "data_en", which hold recordings and say nothing of them."""
    return any(_CONTAINER_WORDS.fullmatch(word) for word in words_in(name))


def names_a_copy(name: str, spoken_words: Collection[str] = ()) -> bool:
    """Such as "noisy" or "yes_aug", unless that is among the corpus's `spoken_words`."""
    # This is asked of every path, and one search dismisses nearly all of them.
    if not re.search(common_names.COPIES.expression, name.lower()):
        return False
    return any(word in common_names.COPIES and word not in spoken_words for word in words_in(name))


def are_groups(names: Iterable[str]) -> bool:
    """Whether these are kinds of speaker or of recording, where speakers' names were expected."""
    names = set(names)
    if all(_SEX_AND_NUMBER.fullmatch(name) for name in names):  # "f1" and "m2" are people.
        return False
    group_count = sum(_is_group(name) for name in names)
    return 2 * group_count >= len(names)


def _is_group(name: str) -> bool:
    return letters_of(name) in common_names.GROUPS or names_a_copy(name) or is_container(name)


def are_common_words(names: Iterable[str]) -> bool:
    """Whether enough are digits or commands, such as "one" and "stop", to rule out chance."""
    names = {name.lower() for name in names}
    common_count = sum(name in common_names.COMMON_WORDS for name in names)
    return common_count >= 2 and (2 * common_count >= len(names) or common_count >= 8)


def role_after(prefix: str) -> str | None:
    """What follows a prefix such as "spk" or "take"."""
    if prefix in common_names.SPEAKER_PREFIXES:
        return "speaker"
    if prefix in common_names.TAKE_PREFIXES:
        return "take"
    if prefix in common_names.WORD_PREFIXES:
        return "word"
    return None
