"""A grammar's rules as a word network."""

import math
from pathlib import Path
from typing import NamedTuple

from wordrec.decoding.grammar_analysis import DEEPEST_RULES, TOO_DEEP, RuleKey, Sayable, SizeCheck
from wordrec.decoding.grammar_files import Grammar
from wordrec.decoding.jsgf import Expansion
from wordrec.decoding.network import END, START, Network, NetworkBuilder
from wordrec.decoding.vocabulary import Vocabulary
from wordrec.errors import DataError

_LOG_HALF = math.log(0.5)
# The log probability of ending a rule at a place where more of it must follow.
_NOT_LAST = -math.inf


def grammar_network(
    text: str, vocabulary: Vocabulary, name: str, folder: Path | None = None
) -> Network:
    """What any public rule of a JSGF grammar allows. `name` is for messages.

    Alternatives are equally likely unless they have weights. An optional part, or a further
    repeat, has even odds. Imports are read from `folder`.
    """
    try:
        grammar = Grammar(text, name, folder)
        sayable = Sayable(grammar)
        public_rules = _choice_of_public_rules(grammar)
        if not sayable.can_say(public_rules, grammar):
            grammar.fail(public_rules.line, "the grammar allows nothing to be said")
        SizeCheck(sayable).count(public_rules, grammar)
        return _Compiler(grammar, sayable, vocabulary).network(public_rules)
    except RecursionError:
        raise DataError(f"{name}: {TOO_DEEP}") from None


def _choice_of_public_rules(grammar: Grammar) -> Expansion:
    """It uses each of them by name, so the names are added to the grammar's targets."""
    uses = []
    for name, rule in grammar.rules.items():
        if rule.is_public:
            uses.append(Expansion("rule", rule.line, text=name))
            grammar.targets[name] = (grammar, name)
    return Expansion("choice", uses[0].line, parts=tuple(uses), weights=(1.0,) * len(uses))


class _OpenRule(NamedTuple):
    """A rule that is being written out, from the node `entry` on.

    `log_rest` is the log probability of the way from its end to the end of the rule that uses it.
    """

    entry: int
    log_rest: float


class _Compiler:
    """Writes out a copy of a rule for each use of it."""

    def __init__(self, grammar: Grammar, sayable: Sayable, vocabulary: Vocabulary) -> None:
        self._sayable = sayable
        self._vocabulary = vocabulary
        self._builder = NetworkBuilder()
        # The file of the innermost open rule.
        self._grammar = grammar
        # The outermost comes first.
        self._open_rules: dict[RuleKey, _OpenRule] = {}

    def network(self, whole: Expansion) -> Network:
        last = self._after(START, whole, 0.0)
        self._builder.arc(last, END)
        return self._builder.build()

    def _after(self, source: int, item: Expansion, log_rest: float) -> int:
        """Add `item` after the node `source`, and give the node at its end.

        `log_rest` is the log probability of the way from there to the end of its rule.
        """
        if item.kind == "rule":
            return source if item.text == "NULL" else self._after_rule(source, item, log_rest)
        if item.kind == "word":
            return self._after_sequence(source, (item,), log_rest)
        if item.kind == "sequence":
            return self._after_sequence(source, item.parts, log_rest)

        builder = self._builder
        joint = builder.node()
        if item.kind == "repeat":
            again = builder.node()
            builder.arc(source, again)
            last = self._after(again, item.parts[0], _NOT_LAST)
            builder.arc(last, again, _LOG_HALF)
            builder.arc(last, joint, _LOG_HALF)
            return joint

        if item.kind == "optional":
            builder.arc(source, joint, _LOG_HALF)
        # A weight comes after its alternative, so that those which begin alike share nodes.
        for branch in self._sayable.branches(item, self._grammar):
            log_weight = math.log(branch.probability)
            last = self._after(source, branch.expansion, log_rest + log_weight)
            builder.arc(last, joint, log_weight)
        return joint

    def _after_rule(self, source: int, use: Expansion, log_rest: float) -> int:
        key = self._grammar.targets[use.text]
        if key in self._open_rules:
            return self._loop_back(source, use, log_rest)
        grammar, name = key
        rule = grammar.rules[name]
        if len(self._open_rules) >= DEEPEST_RULES:
            grammar.fail(rule.line, TOO_DEEP)

        entry = source
        if rule.uses:  # It may loop back, and so needs a first node that nothing else leaves.
            entry = self._builder.node()
            self._builder.arc(source, entry)

        outer_grammar = self._grammar
        self._grammar = grammar
        self._open_rules[key] = _OpenRule(entry, log_rest)
        last = self._after(entry, rule.expansion, 0.0)
        del self._open_rules[key]
        self._grammar = outer_grammar
        return last

    def _loop_back(self, source: int, use: Expansion, log_rest: float) -> int:
        """A rule that ends with itself goes back to its start. No path reaches the node given."""
        key = self._grammar.targets[use.text]
        keys = list(self._open_rules)
        inner_keys = keys[keys.index(key) + 1 :]
        log_rest += sum(self._open_rules[inner].log_rest for inner in inner_keys)
        if log_rest == _NOT_LAST:
            names = [f"<{name}>" for _, name in (key, *inner_keys, key)]
            self._grammar.fail(
                use.line,
                f"{names[0]} is recursive ({' -> '.join(names)}), which a rule may be only at its "
                "end. Repeat with + or * instead",
            )
        self._builder.arc(source, self._open_rules[key].entry, log_rest)
        return self._builder.node()

    def _after_sequence(self, node: int, parts: tuple[Expansion, ...], log_rest: float) -> int:
        # Neighbouring words may be one word of the model, such as "zoom out". No word of a model
        # holds a zero, so this keeps the other parts from being joined.
        texts = [part.text if part.kind == "word" else "\0" for part in parts]
        place = 0
        while place < len(parts):
            part = parts[place]
            if part.kind == "word":
                words, part_count = self._vocabulary.longest(texts, place)
                if not words:
                    self._grammar.fail(part.line, self._vocabulary.lacks(part.text))
                node = self._builder.after_any(node, words)
                place += part_count
            else:
                place += 1
                node = self._after(node, part, log_rest if place == len(parts) else _NOT_LAST)
        return node
