"""What a name in a path suggests by itself. These are hints: most corpora use none of them."""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cache

from wordrec.corpus.utterances import SPLIT_NAMES, Utterance

SEPARATORS = "_-. ,+#@~=&()[]"

_HOLDER = (
    "all|audios?|batch|clips?|corpus|data|dataset|db|extra|files?|folder|more|new|old|original"
    "|part|raw|recordings?|records|samples?|set|sounds?|speech|voices?|wave?s?|flac|mp3"
)
_CONTAINER = re.compile(rf"({_HOLDER})+")
_SPLIT = re.compile(rf"(?:{_HOLDER})*({'|'.join(SPLIT_NAMES)}|evaluation)s?(?:{_HOLDER})*")
_COPY = re.compile(
    r"aug|augment\w*|backups?|bak|clean|cleaned|copy|denoised|noisy|normali[sz]ed|pitch\w*"
    r"|(pre)?processed|resampled|reverb|shift\w*|speed|stretch\w*|trimmed"
)
_STRAY = re.compile(
    r"(background|bg)noises?|assets|demos?|docs?|examples?|logs|misc|outputs?|results?|samples?"
    r"|static|te?mp|unlabell?ed|uploads?"
)
_GROUP = re.compile(
    r"f|m|(fe)?males?|(wo)?m[ae]n|boys?|girls?|kids?|child(ren)?|adults?|(non)?native|group|fold"
    r"|loud|quiet|normal|fast|slow|near|far|whisper\w*|mic|phone|laptop|headset|ch|channel|k|khz|db"
)
_SPEAKER = re.compile(r"sp|spkr?|speaker|subj(ect)?|talker|user|person|participant|actor")
_TAKE = re.compile(r"t|take|rep|repetition|trial|try|attempt|sess(ion)?|day|run|round|clip|rec")
_WORD = re.compile(r"word|digit|letter|class|label|command|cmd|keyword")
_HASH = re.compile(r"(?=.*\d)(?=.*[a-f])[0-9a-f]{6,}", re.IGNORECASE)
_COMMON_WORD = re.compile(
    r"zero|oh|one|two|three|four|five|six|seven|eight|nine|ten|yes|no|up|down|left|right|on|off"
    r"|go|stop|start|open|close|forward|backward|back|next|previous|play|pause|hello|help|enter"
)


def is_hash(name: str) -> bool:
    return bool(_HASH.fullmatch(name))


def split_of(folder: str) -> str | None:
    """The part of an official split that "test", "train_data" or "DevSet" names."""
    match = _SPLIT.fullmatch(_letters(folder))
    return SPLIT_NAMES.get(match[1], "test") if match else None


def is_stray_folder(name: str) -> bool:
    return bool(_STRAY.fullmatch(_letters(name)))


def are_containers(names: Iterable[str]) -> bool:
    """Such as "data" and "data_en", which hold recordings and say nothing of them."""
    return all(any(map(_CONTAINER.fullmatch, tokens(name))) for name in names)


def names_a_copy(name: str, words: Collection[str] = ()) -> bool:
    """Such as "noisy" or "yes_aug", unless that is among the corpus's `words`."""
    if not _COPY.search(name.lower()):
        return False
    return any(_COPY.fullmatch(token) and token not in words for token in tokens(name))


def are_groups(names: Iterable[str]) -> bool:
    """Whether these are kinds of speaker or of recording, where speakers' names were expected."""
    names = set(names)
    numbered_people = all(re.fullmatch(r"[fm][\W_]?\d+", name, re.IGNORECASE) for name in names)
    kinds = [
        name
        for name in names
        if _GROUP.fullmatch(_letters(name)) or names_a_copy(name) or are_containers([name])
    ]
    return not numbered_people and 2 * len(kinds) >= len(names)


def are_common_words(names: Iterable[str]) -> bool:
    names = {name.lower() for name in names}
    common = sum(bool(_COMMON_WORD.fullmatch(name)) for name in names)
    return common >= 2 and (2 * common >= len(names) or common >= 8)


def announced_role(prefix: str) -> str | None:
    """What follows a prefix such as "spk" or "take"."""
    roles = {"speaker": _SPEAKER, "take": _TAKE, "word": _WORD}
    return next((role for role, names in roles.items() if names.fullmatch(prefix.lower())), None)


def _letters(name: str) -> str:
    return re.sub(r"[\W\d_]", "", name.lower())


def tokens(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())


def with_folder_splits(placed: dict[str, Utterance]) -> dict[str, Utterance]:
    """Where some files lie in a folder such as `test`, they test, and those in none train.

    `placed` is by path relative to the corpus. A folder that names the word is no split.
    """

    @cache
    def split_in(folders: str, word: str) -> str | None:
        parts = (split_of(folder) for folder in folders.split("/") if folder != word)
        return next(filter(None, reversed(list(parts))), None)

    splits = {name: split_in(name.rpartition("/")[0], u.word) for name, u in placed.items()}
    if "test" not in splits.values() or len(set(splits.values())) == 1:
        return placed
    return {name: replace(u, split=splits[name] or "train") for name, u in placed.items()}
