"""A JSGF file with the grammars that it imports, and the rule that each name stands for."""

import re
from pathlib import Path
from typing import NamedTuple, NoReturn

from wordrec._support.text_files import EncodingError, check_encoding, decode_text, read_bytes
from wordrec.decoding.jsgf import Expansion, parse
from wordrec.errors import DataError, SettingError, choices_hint

MAX_TEXT_BYTES = 32 * 2**20
_DECLARED_ENCODING = re.compile(rb"\s*#JSGF[ \t]+[^\s;]+[ \t]+([^\s;]+)", re.IGNORECASE)
_GRAMMAR_NAME = re.compile(r"[\w$-]{1,99}(\.[\w$-]{1,99})*")
_LONGEST_GRAMMAR_NAME = 199
_MOST_RULES_SUGGESTED = 30


class _RuleName(NamedTuple):
    """Such as `digits.one`. `grammar` may be empty, and in an import `rule` may be "*"."""

    grammar: str
    rule: str

    @classmethod
    def of(cls, reference: Expansion) -> "_RuleName":
        grammar, _, rule = reference.text.rpartition(".")
        return cls(grammar, rule)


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
    """One file's rules. Imports come from `folder`, or below it, and from nowhere else.

    Attributes:
        name: Its path, or what messages call it.
        rules: By their names.
        files: Every grammar that has been read with this one, which they all share.
        targets: For each name that its rules use, the grammar that defines it and its name there.
    """

    def __init__(
        self, text: str, name: str, folder: Path | None, files: dict[Path, "Grammar"] | None = None
    ) -> None:
        self.name = name
        self._folder = None if folder is None else folder.resolve()
        self.files = {} if files is None else files
        # It is listed before its imports are read, since they may import it in turn.
        self.files[Path(name).resolve()] = self
        self.rules, self._imports = parse(text, name)
        for statement in self._imports:
            self._imported(_RuleName.of(statement).grammar, statement.line)

        self.targets: dict[str, tuple[Grammar, str]] = {}
        for rule in self.rules.values():
            for use in rule.uses:
                self.targets[use.text] = self._target(use)

    def fail(self, line: int, cause: str) -> NoReturn:
        raise DataError(f"{self.name}: line {line}: {cause}")

    def _has_public_rule(self, name: str) -> bool:
        return name in self.rules and self.rules[name].is_public

    def _target(self, use: Expansion) -> tuple["Grammar", str]:
        if use.text in self.rules:
            return self, use.text
        wanted = _RuleName.of(use)
        sources = self._grammars_that_may_define(wanted)
        grammars = {self._imported(source, use.line) for source in sources}
        defining = [grammar for grammar in grammars if grammar._has_public_rule(wanted.rule)]
        if len(defining) > 1:
            remedy = f"Write it as <{sources[0]}.{wanted.rule}>"
            self.fail(use.line, f"<{wanted.rule}> is imported twice. {remedy}")
        if not defining:
            cause = "is not defined, or is not public" if sources else "is not defined"
            hint = choices_hint(use.text, list(self.rules)[:_MOST_RULES_SUGGESTED])
            self.fail(use.line, f"<{use.text}> {cause}. {hint}")
        return defining[0], wanted.rule

    def _grammars_that_may_define(self, wanted: _RuleName) -> list[str]:
        imports = [_RuleName.of(statement) for statement in self._imports]
        if not wanted.grammar:
            return [name.grammar for name in imports if name.rule in (wanted.rule, "*")]
        # A name may leave out the package of an imported grammar. A full one needs no import.
        imported = [name.grammar for name in imports]
        fitting = [grammar for grammar in imported if f".{grammar}".endswith(f".{wanted.grammar}")]
        return fitting or [wanted.grammar]

    def _imported(self, name: str, line: int) -> "Grammar":
        if self._folder is None:
            self.fail(line, "only a grammar that is in a file can import another")
        for folder in (self._folder, Path(self.name).parent):
            for file_name in _file_names_of(name):
                if not (folder / file_name).is_file():
                    continue
                path = (folder / file_name).resolve()
                if not path.is_relative_to(self._folder):
                    continue
                if path in self.files:
                    return self.files[path]
                return Grammar(grammar_text(path), str(path), self._folder, self.files)
        self.fail(line, f"cannot import '{name}': no .gram file of that name is in {self._folder}")


def _file_names_of(grammar_name: str) -> list[str]:
    """`com.acme.digits` may be in `com/acme/digits`, `com.acme.digits` or `digits`."""
    if len(grammar_name) > _LONGEST_GRAMMAR_NAME or not _GRAMMAR_NAME.fullmatch(grammar_name):
        return []
    stems = [grammar_name.replace(".", "/"), grammar_name, grammar_name.rpartition(".")[2]]
    return [stem + ending for stem in stems for ending in (".gram", ".jsgf")]
