"""What can be known of a grammar before it is written out: what can be said, and its size."""

from typing import NamedTuple

from wordrec.decoding.grammar_files import Grammar
from wordrec.decoding.jsgf import DEEPEST, Expansion
from wordrec.decoding.network import MOST_NODES
from wordrec.errors import DataError

# A rule is known by its file and its name.
RuleKey = tuple[Grammar, str]

DEEPEST_RULES = 2 * DEEPEST
TOO_DEEP = "rules and brackets are nested too deeply"


class Branch(NamedTuple):
    """An alternative of a choice, or the inside of an optional part."""

    expansion: Expansion
    probability: float


class Sayable:
    """Knows which parts of a grammar allow some string. <VOID> and endless recursion allow none."""

    def __init__(self, grammar: Grammar) -> None:
        self._rules: set[RuleKey] = set()
        undecided = [(file, name) for file in grammar.files.values() for name in file.rules]
        for _ in range(DEEPEST_RULES):
            # Most rules use those below them, so from the bottom up few passes are needed.
            for file, name in reversed(undecided):
                if self.can_say(file.rules[name].expansion, file):
                    self._rules.add((file, name))
            remaining = [rule for rule in undecided if rule not in self._rules]
            if len(remaining) == len(undecided):
                return
            undecided = remaining
        raise DataError(f"{grammar.name}: {TOO_DEEP}")

    def can_say(self, item: Expansion, grammar: Grammar) -> bool:
        """`grammar` is the file that `item` is in."""
        if item.kind in ("word", "optional"):
            return True
        if item.kind == "rule":
            return item.text == "NULL" or grammar.targets.get(item.text) in self._rules
        if item.kind == "choice":
            weighted = zip(item.parts, item.weights, strict=True)
            return any(weight > 0 and self.can_say(part, grammar) for part, weight in weighted)
        return all(self.can_say(part, grammar) for part in item.parts)

    def branches(self, item: Expansion, grammar: Grammar) -> list[Branch]:
        """The ways into a choice or an optional part that can be taken."""
        if item.kind == "optional":
            probabilities = [0.5]
        else:
            total = sum(item.weights)
            probabilities = [weight / total for weight in item.weights]
        return [
            Branch(part, probability)
            for part, probability in zip(item.parts, probabilities, strict=True)
            if probability > 0 and self.can_say(part, grammar)
        ]


class SizeCheck:
    """Refuses a grammar whose network would be too large, without building that network.

    Each use of a rule gets a copy of it, so a few lines can stand for billions of words. Here a
    rule is counted once, and its size is remembered for its other uses.
    """

    def __init__(self, sayable: Sayable) -> None:
        self._sayable = sayable
        self._size = 0
        self._rule_sizes: dict[RuleKey, int] = {}
        self._open_rules: list[RuleKey] = []
        self._mutual_recursions = 0

    def count(self, item: Expansion, grammar: Grammar) -> None:
        """Add the size of `item`, written out. Raises DataError if that passes the limit."""
        self._size += 1
        if item.kind == "rule" and item.text != "NULL":
            self._count_rule(grammar.targets[item.text])
        elif item.kind == "sequence":
            self._size += len(item.parts)
            for part in item.parts:
                if part.kind != "word":
                    self.count(part, grammar)
        elif item.kind == "repeat":
            self.count(item.parts[0], grammar)
        elif item.kind in ("choice", "optional"):
            for branch in self._sayable.branches(item, grammar):
                self.count(branch.expansion, grammar)

        if self._size > MOST_NODES:
            grammar.fail(
                item.line,
                f"the grammar is too large: written out, it has over {MOST_NODES:,} words. "
                "Repeat with + or *",
            )

    def _count_rule(self, key: RuleKey) -> None:
        if key in self._rule_sizes:
            self._size += self._rule_sizes[key]
            return
        if key in self._open_rules:  # This is a loop, and needs no copy.
            if key != self._open_rules[-1]:
                self._mutual_recursions += 1
            return

        grammar, name = key
        rule = grammar.rules[name]
        if len(self._open_rules) >= DEEPEST_RULES:
            grammar.fail(rule.line, TOO_DEEP)
        size_before = self._size
        recursions_before = self._mutual_recursions
        self._open_rules.append(key)
        self.count(rule.expansion, grammar)
        self._open_rules.pop()

        # Where rules use each other, the size of one depends on which of them came first.
        if self._mutual_recursions == recursions_before:
            self._rule_sizes[key] = self._size - size_before
