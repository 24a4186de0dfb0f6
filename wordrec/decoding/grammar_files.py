"""A JSGF file with the grammars that it imports, and the rule that each name stands for."""

import re
from pathlib import Path
from typing import NoReturn

from wordrec._support.text_files import EncodingError, check_encoding, decode_text, read_bytes
from wordrec.decoding.jsgf import Expansion, parse
from wordrec.errors import DataError, SettingError, choices_hint

MAX_TEXT_BYTES = 32 << 20
_DECLARED_ENCODING = re.compile(rb"\s*#JSGF[ \t]+[^\s;]+[ \t]+([^\s;]+)", re.IGNORECASE)


def grammar_text(path: Path) -> str:
    """The text of a JSGF file, whose header may name its encoding.

    The header counts only if the file is not UTF-8. People copy headers such as
    "#JSGF V1.0 ISO8859-1;" into editors that save UTF-8, and their accents would be garbled.
    """
    data = read_bytes(path, max_bytes=MAX_TEXT_BYTES)
    try:
        return decode_text(data, path)
    except EncodingError:
        header = _DECLARED_ENCODING.match(data)
        if not header:
            raise
    return decode_text(data, path, _python_encoding(header[1].decode("ascii", "replace"), path))


def _python_encoding(declared: str, path: Path) -> str:
    # The JSGF specification's example says "JIS", which Python does not know by that name.
    encoding = "sjis" if declared.lower() == "jis" else declared
    try:
        check_encoding(encoding)
    except SettingError:
        raise DataError(
            f"{path}: line 1: the encoding in its header is unknown. Save the file as UTF-8"
        ) from None
    return encoding


class Grammar:
    """`name` is for messages. Imports come from `folder`, or below it, and from nowhere else."""

    def __init__(
        self, text: str, name: str, folder: Path | None, files: dict[Path, "Grammar"] | None = None
    ) -> None:
        self.name = name
        self._folder = folder and folder.resolve()
        self.files = {} if files is None else files
        self.files[Path(name).resolve()] = self
        self.rules, self._imports = parse(text, name)
        for each in self._imports:
            self._imported(each.text.rpartition(".")[0], each.line)
        uses = (use for rule in self.rules.values() for use in rule.uses)
        self.targets = {use.text: self._target(use) for use in uses}

    def fail(self, line: int, cause: str) -> NoReturn:
        raise DataError(f"{self.name}: line {line}: {cause}")

    def _target(self, use: Expansion) -> tuple["Grammar", str]:
        if use.text in self.rules:
            return self, use.text
        owner, _, name = use.text.rpartition(".")
        offered = [each.text.rpartition(".") for each in self._imports]
        owners = [o for o, _, own in offered if own in (name, "*") or owner]
        if owner:
            owners = [o for o in owners if f".{o}".endswith(f".{owner}")] or [owner]
        grammars = {self._imported(each, use.line) for each in owners}
        found = [g for g in grammars if name in g.rules and g.rules[name].is_public]
        if len(found) > 1:
            self.fail(use.line, f"<{name}> is imported twice. Write it as <{owners[0]}.{name}>")
        if not found:
            where = ", or is not public" if owners else ""
            hint = choices_hint(use.text, list(self.rules)[:30])
            self.fail(use.line, f"<{use.text}> is not defined{where}. {hint}")
        return found[0], name

    def _imported(self, name: str, line: int) -> "Grammar":
        if self._folder is None:
            self.fail(line, "only a grammar that is in a file can import another")
        stems = name.replace(".", "/"), name, name.rpartition(".")[2]
        is_name = re.fullmatch(r"[\w$-]{1,99}(\.[\w$-]{1,99})*", name[:200]) and len(name) < 200
        files = [stem + ending for stem in stems if is_name for ending in (".gram", ".jsgf")]
        for path in (home / f for home in (self._folder, Path(self.name).parent) for f in files):
            if path.is_file() and (path := path.resolve()).is_relative_to(self._folder):
                known = self.files.get(path)
                return known or Grammar(grammar_text(path), str(path), self._folder, self.files)
        self.fail(line, f"cannot import '{name}': no .gram file of that name is in {self._folder}")
