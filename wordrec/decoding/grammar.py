"""A grammar's rules as a word network."""

import math
from pathlib import Path
from typing import NamedTuple

from wordrec.decoding.grammar_files import Grammar
from wordrec.decoding.jsgf import DEEPEST, Expansion
from wordrec.decoding.network import END, MOST_NODES, START, Network, NetworkBuilder
from wordrec.decoding.vocabulary import Vocabulary
from wordrec.errors import DataError

_LOG_HALF = math.log(0.5)
# Where more must follow, so that a rule cannot begin again.
_NOT_LAST = -math.inf


def grammar_network(
    text: str, vocabulary: Vocabulary, name: str, folder: Path | None = None
) -> Network:
    """What any public rule of a JSGF grammar allows. `name` is for messages.

    Alternatives are equally likely unless they have weights. An optional part, or a further
    repeat, has even odds. Imports are read from `folder`.
    """
    try:
        return _Compiler(Grammar(text, name, folder), vocabulary).network()
    except RecursionError:
        raise DataError(f"{name}: rules and brackets are nested too deeply") from None


class _OpenRule(NamedTuple):
    grammar: Grammar
    name: str
    entry: int
    rest: float


class _Compiler:
    def __init__(self, grammar: Grammar, vocabulary: Vocabulary) -> None:
        self._vocabulary = vocabulary
        self._builder = NetworkBuilder()
        self._size = 0
        self._open = [_OpenRule(grammar, "", START, 0.0)]
        rules = [(own, name) for own in grammar.files.values() for name in own.rules]
        self._sayable: set[tuple[Grammar, str]] = set()
        for _ in range(2 * DEEPEST):
            count = len(rules)
            for own, name in reversed(rules):  # since most rules use those below them
                if self._can_say(own.rules[name].expansion, own):
                    self._sayable.add((own, name))
            if len(rules := [rule for rule in rules if rule not in self._sayable]) == count:
                return
        raise RecursionError

    def network(self) -> Network:
        grammar = self._open[0].grammar
        public = [Expansion("rule", r.line, n) for n, r in grammar.rules.items() if r.is_public]
        grammar.targets |= {use.text: (grammar, use.text) for use in public}
        whole = Expansion("choice", public[0].line, "", tuple(public), (1.0,) * len(public))
        if not self._can_say(whole, grammar):
            grammar.fail(whole.line, "the grammar allows nothing to be said")
        self._builder.arc(self._after(START, whole, 0.0), END)
        return self._builder.build()

    def _can_say(self, item: Expansion, grammar: Grammar) -> bool:
        if item.kind == "rule":
            return item.text == "NULL" or grammar.targets.get(item.text) in self._sayable
        if item.kind == "choice":
            each = zip(item.parts, item.weights, strict=True)
            return any(weight and self._can_say(part, grammar) for part, weight in each)
        return item.kind == "optional" or all(self._can_say(part, grammar) for part in item.parts)

    def _after(self, source: int, item: Expansion, rest: float) -> int:
        """Add `item` after the node `source`, and give the node at its end.

        `rest` is the log probability of the way from there to the end of its rule.
        """
        builder = self._builder
        grammar = self._open[-1].grammar
        self._size += 1 + len(item.parts) * (item.kind == "sequence")
        if self._size > MOST_NODES:
            cause = f"written out, this has over {MOST_NODES:,} words. Repeat with + or *"
            grammar.fail(item.line, f"the grammar is too large: {cause}")
        if item.kind == "rule":
            return source if item.text == "NULL" else self._after_rule(source, item, rest)
        if item.kind in ("word", "sequence"):
            return self._after_all(source, item.parts if item.kind == "sequence" else (item,), rest)
        joint = builder.node()
        if item.kind == "repeat":
            builder.arc(source, again := builder.node())
            last = self._after(again, item.parts[0], _NOT_LAST)
            builder.arc(last, again, _LOG_HALF)
            builder.arc(last, joint, _LOG_HALF)
            return joint
        if item.kind == "optional":
            builder.arc(source, joint, _LOG_HALF)
        total = sum(item.weights) or 1
        # A weight comes after its alternative, so that those which begin alike share nodes.
        for part, weight in zip(item.parts, item.weights or [0.5], strict=True):
            if weight / total and self._can_say(part, grammar):
                log_weight = math.log(weight / total)
                builder.arc(self._after(source, part, rest + log_weight), joint, log_weight)
        return joint

    def _after_rule(self, source: int, use: Expansion, rest: float) -> int:
        grammar, name = self._open[-1].grammar.targets[use.text]
        keys = [each[:2] for each in self._open]
        rule = grammar.rules[name]
        if (grammar, name) in keys:  # A rule that ends with itself loops back to its start.
            first, *inner = self._open[keys.index((grammar, name)) :]
            rest += sum(each.rest for each in inner)
            if rest == _NOT_LAST:
                circle = " -> ".join(f"<{each.name}>" for each in (first, *inner, first))
                cause = f"<{name}> is recursive ({circle}), which a rule may be only at its end"
                self._open[-1].grammar.fail(use.line, f"{cause}. Repeat with + or * instead")
            self._builder.arc(source, first.entry, rest)
            return self._builder.node()
        if len(keys) > 2 * DEEPEST:
            grammar.fail(rule.line, "rules and brackets are nested too deeply")
        entry = self._builder.node() if rule.uses else source
        if entry != source:
            self._builder.arc(source, entry)
        self._open.append(_OpenRule(grammar, name, entry, rest))
        end = self._after(entry, rule.expansion, 0.0)
        self._open.pop()
        return end

    def _after_all(self, node: int, parts: tuple[Expansion, ...], rest: float) -> int:
        # No word of a model holds a zero, so only words are joined into a longer one.
        texts = [part.text if part.kind == "word" else "\0" for part in parts]
        place = 0
        while place < len(parts):
            part = parts[place]
            count = 1
            if part.kind == "word":
                found, count = self._vocabulary.longest(texts, place)
                if not found:
                    self._open[-1].grammar.fail(part.line, self._vocabulary.lacks(part.text))
                node = self._builder.after_any(node, found)
            else:
                node = self._after(node, part, rest if place + 1 == len(parts) else _NOT_LAST)
            place += count
        return node
