"""Reading the Java Speech Grammar Format, version 1.0, into rules."""

import math
import re
from collections.abc import Iterator
from typing import Literal, NamedTuple, NoReturn

from wordrec.errors import DataError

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
    kind: str
    text: str
    line: int


def parse(text: str, name: str) -> tuple[dict[str, Rule], list[Expansion]]:
    """The rules by their names, and the imports. Tags are ignored. `name` is for messages."""
    parser = _Parser(re.sub(r"\r\n?", "\n", text.lstrip("\ufeff")), name)
    return parser.rules(), parser.imports


class _Parser:
    def __init__(self, text: str, name: str) -> None:
        self._name = name
        self._grammar = ""
        self._last_line = 1
        self.imports = list[Expansion]()
        self._uses = list[Expansion]()
        self._tokens = self._scan(text)
        self._next = next(self._tokens)

    def _fail(self, line: int, cause: str) -> NoReturn:
        raise DataError(f"{self._name}: line {line}: {cause}")

    def _scan(self, text: str) -> Iterator[_Token]:
        position = 0
        line = 1
        count = 0
        while position < len(text):
            if (match := _TOKEN.match(text, position)) is None:
                causes = (why for sign, why in _UNCLOSED.items() if text.startswith(sign, position))
                self._fail(line, next(causes, f"'{text[position]}' closes nothing"))
            if (kind := str(match.lastgroup)) == "skip":
                line += match[0].count("\n")
            elif (count := count + 1) > _MOST_TOKENS:
                self._fail(line, f"the grammar is too large: over {_MOST_TOKENS:,} words and signs")
            else:
                yield _Token(match[0] if kind == "sign" else kind, match[0], line)
            position = match.end()
        while True:
            yield _Token("end", "", self._last_line)

    def _take(self) -> _Token:
        token = self._next
        self._last_line = self._next.line
        self._next = next(self._tokens)
        return token

    def _expect(self, kind: str, wanted: str) -> _Token:
        if self._next.kind != kind:
            self._unexpected(wanted)
        return self._take()

    def _unexpected(self, wanted: str) -> NoReturn:
        kind, text, line = self._next
        found = "the end of the file" if kind == "end" else f"'{text[:60]}'"
        self._fail(line, f"expected {wanted}, not {found}")

    def _heading(self, keyword: str, most_words: int) -> str:
        """Skip a line such as `grammar name;` if it is there, and give its first word."""
        if self._next.text.lower() != keyword:
            return ""
        line = self._take().line
        words = list[str]()
        while self._next.kind == "word" and self._next.line == line and len(words) < most_words:
            words.append(self._take().text)
        if self._next.kind != ";" or not words:
            self._fail(line, 'a grammar begins like "#JSGF V1.0; grammar name;", with semicolons')
        self._take()
        return words[0]

    def rules(self) -> dict[str, Rule]:
        self._heading("#jsgf", 3)
        self._grammar = self._heading("grammar", 1)
        rules: dict[str, Rule] = {}
        while self._next.kind != "end":
            if self._next.text == "import":
                self._take()
                _, text, line = self._expect("rule", "a name, as in: import <numbers.*>;")
                self.imports.append(Expansion("rule", line, text[1:-1]))
                self._expect(";", "; to end the import")
                continue
            if is_public := self._next.text == "public":
                self._take()
            _, text, line = self._expect("rule", "a rule, as in: public <answer> = yes | no;")
            if (name := text[1:-1]) in rules:
                self._fail(line, f"{text} is defined already, on line {rules[name].line}")
            if name in ("NULL", "VOID"):
                self._fail(line, f"{text} is built in, and cannot be defined")
            self._expect("=", f"= after {text}")
            self._uses = []
            rules[name] = Rule(self._choice(0), line, is_public, self._uses)
            if self._next.kind == "=":
                cause = f"{text} needs a ; before the next rule, on line {self._next.line}"
                self._fail(line, cause)
            self._expect(";", f"; to end {text}")
        if not any(rule.is_public for rule in rules.values()):
            line = min((rule.line for rule in rules.values()), default=self._last_line)
            self._fail(line, "no rule is public. Write one as in: public <answer> = yes | no;")
        return rules

    def _choice(self, depth: int) -> Expansion:
        line = self._next.line
        parts = []
        weights = []
        if depth > DEEPEST:
            self._fail(line, f"brackets are nested more than {DEEPEST} deep")
        while True:
            if self._next.kind == "weight":
                weights.append(self._weight(self._take()))
            parts.append(self._sequence(depth))
            if weights and len(weights) != len(parts):
                self._fail(parts[-1].line, "if one alternative has a weight, all must")
            if self._next.kind != "|":
                break
            self._take()
        if weights and not any(weights):
            self._fail(line, "some alternative must have a weight above 0")
        if len(parts) == 1:
            return parts[0]
        return Expansion("choice", line, "", tuple(parts), tuple(weights or [1.0] * len(parts)))

    def _weight(self, token: _Token) -> float:
        try:
            weight = float(token.text[1:-1].strip().rstrip("fF"))
        except ValueError:
            weight = math.nan
        if not 0 <= weight < 1e100:
            self._fail(token.line, f"a weight is a number, 0 or more, not {token.text[:60]}")
        return weight

    def _sequence(self, depth: int) -> Expansion:
        parts = [self._item(depth)]
        while self._next.kind in ("word", "quoted", "rule", "(", "["):
            parts.append(self._item(depth))
        line = parts[0].line
        return parts[0] if len(parts) == 1 else Expansion("sequence", line, "", tuple(parts))

    def _item(self, depth: int) -> Expansion:
        if self._next.kind not in ("word", "quoted", "rule", "(", "["):
            self._unexpected("a word, a <rule> or a bracket")
        kind, text, line = self._take()
        if kind == "word":
            item = Expansion("word", line, text)
        elif kind == "quoted":
            words = re.sub(r"\\(.)", r"\1", text[1:-1]).split()
            item = Expansion("sequence", line, "", tuple(Expansion("word", line, w) for w in words))
        elif kind == "rule":
            owner, _, name = text[1:-1].rpartition(".")
            is_own = owner in (self._grammar, self._grammar.rpartition(".")[2])
            item = Expansion("rule", line, name if is_own else text[1:-1])
            self._uses += [item] * (item.text not in ("NULL", "VOID"))
        else:
            item = self._choice(depth + 1)
            closing = ")" if kind == "(" else "]"
            self._expect(closing, f"{closing} to close the {kind} on line {line}")
            item = item if kind == "(" else Expansion("optional", line, "", (item,))
        signs = set()
        while self._next.kind in ("*", "+"):
            signs.add(self._take().kind)
        item = Expansion("repeat", line, "", (item,)) if signs else item
        return Expansion("optional", line, "", (item,)) if "*" in signs else item
