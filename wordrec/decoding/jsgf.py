"""Reading the Java Speech Grammar Format, version 1.0, into rules."""

import math
import re
from collections.abc import Iterator
from typing import Literal, NamedTuple, NoReturn

from wordrec.errors import DataError

# How deep brackets may be nested.
DEEPEST = 100
_MOST_TOKENS = 1_000_000
_TOKEN = re.compile(
    r"""(?P<skip>\s+|//[^\n]*|/\*.*?\*/|\{(?:[^}\\]|\\.)*+\})
    |(?P<rule><[^<>\s]+>)
    |(?P<quoted>"(?:[^"\\\n]|\\.)*+")
    |(?P<weight>/[^/*\n][^/\n]*/)
    |(?P<sign>[;=|*+()\[\]])
    |(?P<word>[^\s;=|*+()\[\]<>{}/"]+)""",
    re.VERBOSE | re.DOTALL,
)
_UNCLOSED = {
    "/*": "this comment has no */",
    "{": "this tag has no }",
    '"': "this quotation does not end on its line",
    "<": "a rule's name has no spaces, and ends with >",
    "/": "a weight is a number between slashes, as in /10/",
}
_ITEM_STARTS = ("word", "quoted", "rule", "(", "[")
_BUILT_IN_RULES = ("NULL", "VOID")


class Expansion(NamedTuple):
    """Part of a rule. `text` is a word or a rule's name, and `weights` are those of a choice."""

    kind: Literal["word", "rule", "sequence", "choice", "optional", "repeat"]
    line: int
    text: str = ""
    parts: tuple["Expansion", ...] = ()
    weights: tuple[float, ...] = ()


class Rule(NamedTuple):
    """`uses` are the places in it that name a rule."""

    expansion: Expansion
    line: int
    is_public: bool
    uses: list[Expansion]


class _Token(NamedTuple):
    """`kind` is the name of its group in `_TOKEN`, or the sign itself, or "end"."""

    kind: str
    text: str
    line: int


def parse(text: str, name: str) -> tuple[dict[str, Rule], list[Expansion]]:
    """The rules by their names, and the imports. Tags are ignored. `name` is for messages."""
    parser = _Parser(re.sub(r"\r\n?", "\n", text.lstrip("\ufeff")), name)
    return parser.rules(), parser.imports


def _why_unreadable(text: str, position: int) -> str:
    for opening, cause in _UNCLOSED.items():
        if text.startswith(opening, position):
            return cause
    return f"'{text[position]}' closes nothing"


class _Parser:
    """Recursive descent, looking one token ahead."""

    def __init__(self, text: str, name: str) -> None:
        self.imports: list[Expansion] = []
        self._name = name
        # What the line `grammar name;` declares.
        self._grammar_name = ""
        # Those of the rule that is being read.
        self._uses: list[Expansion] = []
        self._last_line = 1
        self._tokens = self._scan(text)
        self._next = next(self._tokens)

    def rules(self) -> dict[str, Rule]:
        self._heading("#jsgf", most_words=3)
        self._grammar_name = self._heading("grammar", most_words=1)
        rules: dict[str, Rule] = {}
        while self._next.kind != "end":
            if self._next.text == "import":
                self._import()
            else:
                self._define(rules)
        if not any(rule.is_public for rule in rules.values()):
            line = min((rule.line for rule in rules.values()), default=self._last_line)
            self._fail(line, "no rule is public. Write one as in: public <answer> = yes | no;")
        return rules

    def _scan(self, text: str) -> Iterator[_Token]:
        position = 0
        line = 1
        token_count = 0
        while position < len(text):
            match = _TOKEN.match(text, position)
            if match is None:
                self._fail(line, _why_unreadable(text, position))
            position = match.end()
            kind = str(match.lastgroup)
            if kind == "skip":
                line += match[0].count("\n")
                continue
            token_count += 1
            if token_count > _MOST_TOKENS:
                self._fail(line, f"the grammar is too large: over {_MOST_TOKENS:,} words and signs")
            yield _Token(match[0] if kind == "sign" else kind, match[0], line)
        while True:
            yield _Token("end", "", self._last_line)

    def _take(self) -> _Token:
        token = self._next
        self._last_line = token.line
        self._next = next(self._tokens)
        return token

    def _expect(self, kind: str, wanted: str) -> _Token:
        if self._next.kind != kind:
            self._unexpected(wanted)
        return self._take()

    def _unexpected(self, wanted: str) -> NoReturn:
        token = self._next
        found = "the end of the file" if token.kind == "end" else f"'{token.text[:60]}'"
        self._fail(token.line, f"expected {wanted}, not {found}")

    def _fail(self, line: int, cause: str) -> NoReturn:
        raise DataError(f"{self._name}: line {line}: {cause}")

    def _heading(self, keyword: str, most_words: int) -> str:
        """Skip a line such as `grammar name;` if it is there, and give its first word."""
        if self._next.text.lower() != keyword:
            return ""
        line = self._take().line
        words: list[str] = []
        while self._next.kind == "word" and self._next.line == line and len(words) < most_words:
            words.append(self._take().text)
        if self._next.kind != ";" or not words:
            self._fail(line, 'a grammar begins like "#JSGF V1.0; grammar name;", with semicolons')
        self._take()
        return words[0]

    def _import(self) -> None:
        self._take()
        imported = self._expect("rule", "a name, as in: import <numbers.*>;")
        self.imports.append(Expansion("rule", imported.line, text=imported.text[1:-1]))
        self._expect(";", "; to end the import")

    def _define(self, rules: dict[str, Rule]) -> None:
        """Read one definition into `rules`."""
        is_public = self._next.text == "public"
        if is_public:
            self._take()
        _, written, line = self._expect("rule", "a rule, as in: public <answer> = yes | no;")
        name = written[1:-1]
        if name in rules:
            self._fail(line, f"{written} is defined already, on line {rules[name].line}")
        if name in _BUILT_IN_RULES:
            self._fail(line, f"{written} is built in, and cannot be defined")
        self._expect("=", f"= after {written}")

        self._uses = []
        expansion = self._choice(depth=0)
        rules[name] = Rule(expansion, line, is_public, self._uses)

        if self._next.kind == "=":
            self._fail(line, f"{written} needs a ; before the next rule, on line {self._next.line}")
        self._expect(";", f"; to end {written}")

    def _choice(self, depth: int) -> Expansion:
        line = self._next.line
        if depth > DEEPEST:
            self._fail(line, f"brackets are nested more than {DEEPEST} deep")

        parts = []
        weights = []
        while True:
            if self._next.kind == "weight":
                weights.append(self._weight(self._take()))
            parts.append(self._sequence(depth))
            if weights and len(weights) != len(parts):
                self._fail(parts[-1].line, "if one alternative has a weight, all must")
            if self._next.kind != "|":
                break
            self._take()

        if not weights:
            weights = [1.0] * len(parts)
        if not any(weights):
            self._fail(line, "some alternative must have a weight above 0")
        if len(parts) == 1:
            return parts[0]
        return Expansion("choice", line, parts=tuple(parts), weights=tuple(weights))

    def _weight(self, token: _Token) -> float:
        try:
            # Java may write a float as 1.0f.
            weight = float(token.text[1:-1].strip().rstrip("fF"))
        except ValueError:
            weight = math.nan
        if not 0 <= weight < 1e100:
            self._fail(token.line, f"a weight is a number, 0 or more, not {token.text[:60]}")
        return weight

    def _sequence(self, depth: int) -> Expansion:
        parts = [self._repeated(self._item(depth))]
        while self._next.kind in _ITEM_STARTS:
            parts.append(self._repeated(self._item(depth)))
        if len(parts) == 1:
            return parts[0]
        return Expansion("sequence", parts[0].line, parts=tuple(parts))

    def _item(self, depth: int) -> Expansion:
        if self._next.kind not in _ITEM_STARTS:
            self._unexpected("a word, a <rule> or a bracket")
        kind, text, line = self._take()
        if kind == "word":
            return Expansion("word", line, text)
        if kind == "quoted":
            unescaped = re.sub(r"\\(.)", r"\1", text[1:-1])
            words = tuple(Expansion("word", line, word) for word in unescaped.split())
            return Expansion("sequence", line, parts=words)
        if kind == "rule":
            return self._use(text[1:-1], line)

        inside = self._choice(depth + 1)
        closing = ")" if kind == "(" else "]"
        self._expect(closing, f"{closing} to close the {kind} on line {line}")
        return inside if kind == "(" else Expansion("optional", line, parts=(inside,))

    def _use(self, written: str, line: int) -> Expansion:
        """A rule of this grammar is known by its bare name, however it is written."""
        owner, _, bare_name = written.rpartition(".")
        is_local = owner in (self._grammar_name, self._grammar_name.rpartition(".")[2])
        use = Expansion("rule", line, text=bare_name if is_local else written)
        if use.text not in _BUILT_IN_RULES:
            self._uses.append(use)
        return use

    def _repeated(self, item: Expansion) -> Expansion:
        """`item`, with any + (once or more) and * (any number of times) that follow it."""
        if self._next.kind not in ("*", "+"):
            return item
        signs = set()
        while self._next.kind in ("*", "+"):
            signs.add(self._take().kind)
        repeat = Expansion("repeat", item.line, parts=(item,))
        return Expansion("optional", item.line, parts=(repeat,)) if "*" in signs else repeat
