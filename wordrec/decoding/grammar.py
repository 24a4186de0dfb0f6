"""A grammar's rules as a word network."""

import math
from typing import NoReturn

from wordrec.decoding.jsgf import DEEPEST, Expansion, Rule, parse
from wordrec.decoding.network import END, MOST_NODES, START, Network, NetworkBuilder
from wordrec.decoding.vocabulary import Vocabulary
from wordrec.errors import DataError, choices_hint

_LOG_HALF = math.log(0.5)
# A bracket or a rule adds up to this many levels to the tree of expansions.
_LEVELS = 2


def grammar_network(text: str, vocabulary: Vocabulary, name: str) -> Network:
    """What any public rule of a JSGF grammar allows. `name` is for messages.

    Alternatives are equally likely unless they have weights. An optional part, or a further
    repeat, has even odds.
    """
    return _Compiler(parse(text, name), vocabulary, name).network()


class _Compiler:
    def __init__(self, rules: dict[str, Rule], vocabulary: Vocabulary, name: str) -> None:
        self._rules, self._vocabulary, self._name = rules, vocabulary, name
        self._builder = NetworkBuilder()
        self._measures: dict[str, tuple[int, int, bool]] = {
            "NULL": (1, 0, True),
            "VOID": (1, 0, False),
        }
        self._open: list[str] = []

    def _fail(self, line: int, cause: str) -> NoReturn:
        raise DataError(f"{self._name}: line {line}: {cause}")

    def network(self) -> Network:
        uses = {name: Expansion("rule", rule.line, name) for name, rule in self._rules.items()}
        public = tuple(use for name, use in uses.items() if self._rules[name].is_public)
        whole = Expansion("choice", public[0].line, "", public, (1.0,) * len(public))
        # Sizes come first, because a few short rules can stand for more words than memory holds.
        if not self._measure(whole, 0)[2]:
            self._fail(whole.line, "the grammar allows nothing to be said")
        for use in uses.values():
            self._measure(use, 0)
        self._builder.arc(self._after(START, whole), END)
        return self._builder.build()

    def _measure(self, item: Expansion, depth: int) -> tuple[int, int, bool]:
        """Its size written out, its depth, and whether anything can be said by it."""
        if item.kind == "word":
            return 1, 0, True
        if item.kind == "rule" and item.text in self._measures:
            size, height, is_sayable = self._measures[item.text]
        elif depth > _LEVELS * DEEPEST:
            size, height, is_sayable = 0, 0, False
        elif item.kind == "rule":
            size, height, is_sayable = self._measures[item.text] = self._measure_rule(item, depth)
        else:
            each = [self._measure(part, depth + 1) for part in item.parts]
            size = 1 + sum(own for own, _, _ in each)
            height = 1 + max((own for _, own, _ in each), default=0)
            sayable = [own for _, _, own in each]
            is_sayable = item.kind == "optional" or all(sayable)
            is_sayable |= any(own and w for own, w in zip(sayable, item.weights, strict=False))
        if depth + height > _LEVELS * DEEPEST:
            self._fail(item.line, "rules and brackets are nested too deeply")
        if size > MOST_NODES:
            cause = f"written out, this has over {MOST_NODES:,} words"
            self._fail(item.line, f"the grammar is too large: {cause}. Repeat with + or *")
        return size, height, is_sayable

    def _measure_rule(self, use: Expansion, depth: int) -> tuple[int, int, bool]:
        if use.text not in self._rules:
            hint = choices_hint(use.text, list(self._rules)[:30])
            self._fail(use.line, f"<{use.text}> is not defined. {hint}")
        if use.text in self._open:
            circle = [*self._open[self._open.index(use.text) :], use.text]
            self._fail(
                use.line,
                f"<{use.text}> is recursive ({' -> '.join(f'<{name}>' for name in circle)}). "
                "Repeat with + or * instead, as in <digits> = <digit>+;",
            )
        self._open.append(use.text)
        size, height, is_sayable = self._measure(self._rules[use.text].expansion, depth + 1)
        self._open.pop()
        return size, height + 1, is_sayable

    def _after(self, source: int, item: Expansion) -> int:
        """Add `item` after the node `source`, and give the node at its end."""
        builder = self._builder
        if item.kind == "rule":
            if item.text in self._rules:
                return self._after(source, self._rules[item.text].expansion)
            return source if item.text == "NULL" else builder.node()
        if item.kind in ("word", "sequence"):
            return self._after_all(source, item.parts if item.kind == "sequence" else (item,))
        joint = builder.node()
        if item.kind == "choice":
            # A weight comes after its alternative, so that those which begin alike share nodes.
            total = sum(item.weights)
            for part, weight in zip(item.parts, item.weights, strict=True):
                if weight / total:
                    builder.arc(self._after(source, part), joint, math.log(weight / total))
        elif item.kind == "optional":
            builder.arc(source, joint, _LOG_HALF)
            builder.arc(self._after(source, item.parts[0]), joint, _LOG_HALF)
        else:
            again = builder.node()
            builder.arc(source, again)
            last = self._after(again, item.parts[0])
            builder.arc(last, again, _LOG_HALF)
            builder.arc(last, joint, _LOG_HALF)
        return joint

    def _after_all(self, node: int, parts: tuple[Expansion, ...]) -> int:
        # No word of a model holds a zero, so only words are joined into a longer one.
        texts, place = [part.text if part.kind == "word" else "\0" for part in parts], 0
        while place < len(parts):
            part, count = parts[place], 1
            if part.kind == "word":
                found, count = self._vocabulary.longest(texts, place)
                if not found:
                    self._fail(part.line, self._vocabulary.lacks(part.text))
                node = self._builder.after_any(node, found)
            else:
                node = self._after(node, part)
            place += count
        return node
