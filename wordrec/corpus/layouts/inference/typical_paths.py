"""The files that make up the bulk of a folder, whose paths the layout is worked out from."""

from collections import defaultdict
from functools import cache

from wordrec.corpus.layouts.inference.fields import Field
from wordrec.corpus.layouts.inference.path_fields import PathFields
from wordrec.corpus.layouts.listing import folders_in, stem_of
from wordrec.corpus.layouts.name_hints import is_stray_folder
from wordrec.corpus.layouts.paths.patterns import FieldTexts
from wordrec.corpus.layouts.splits import split_of

# The field that plays each role that is known: "word", "split", "group", "speaker" or "take".
Roles = dict[str, Field]

# A `test` folder of loose files may outnumber the word folders, but not by this factor.
_WEIGHT_OF_A_FILED_RECORDING = 5


class TypicalPaths:
    """The paths of the commonest depth, not counting folders such as `train` and `test`.

    Attributes:
        names: Their files, in the order of a field's values.
        fields: The paths, cut into fields.
        others: The rest of the audio.
        loose: The files that need have no label, because they lie directly in a folder such as
            `test`, or below one such as `demo`.
    """

    def __init__(self, audio: list[str]) -> None:
        cached_split_of = cache(split_of)
        cached_is_stray = cache(is_stray_folder)
        by_depth: dict[int, dict[str, list[str]]] = defaultdict(dict)
        self.loose: set[str] = set()
        for name in audio:
            folders = folders_in(name)
            kept = [folder for folder in folders if not cached_split_of(folder)]
            by_depth[len(kept)][name] = [*kept, stem_of(name)]
            if folders and (cached_split_of(folders[-1]) or any(map(cached_is_stray, folders))):
                self.loose.add(name)

        def rank(depth: int) -> tuple[int, int]:
            loose_count = len(by_depth[depth].keys() & self.loose)
            filed_count = len(by_depth[depth]) - loose_count
            return _WEIGHT_OF_A_FILED_RECORDING * filed_count + loose_count, depth

        depth = max(by_depth, key=rank)
        paths = by_depth[depth]
        if depth and 2 * len(paths.keys() & self.loose) < len(paths):
            paths = {name: path for name, path in paths.items() if name not in self.loose}
        self.names = list(paths)
        self.others = [name for name in audio if name not in paths]
        self.fields = PathFields(list(paths.values()))

    def texts_of(self, roles: Roles, row: int) -> FieldTexts:
        """What the path `names[row]` has in each role, if anything."""
        texts = {}
        for role, field in roles.items():
            if text := field.values[row]:
                texts[role] = text
        return texts
