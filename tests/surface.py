"""Lists what programs may rely on. `python -m tests.surface` adds today's names to the record."""

import argparse
import importlib
import inspect
from pathlib import Path

import wordrec
from wordrec.cli.parser import build_parser
from wordrec.cli.systems import reference
from wordrec.system import preset_names

RECORD = Path(__file__).with_name("surface.txt")
# Beside `wordrec.__all__`: what the manual imports, and the classes of what those return.
DOCUMENTED = {
    "wordrec.estimators": "FeatureExtractor SequenceClassifier WordClassifier",
    "wordrec.corpus": "load_corpus make_splits Split",
    "wordrec.audio.framing": "frames_of sample_count",
    "wordrec.audio.reading": "read_recording stream_recording",
    "wordrec.audio.recording": "from_array Recording",
    "wordrec.audio.resampling": "bandwidth_hz",
    "wordrec.features.base": "EXTRACTORS Extractor",
    "wordrec.backends": "BACKENDS Backend Model Scores",
    "wordrec.settings": "setting",
    "wordrec.experiment.results": "Result",
    "wordrec.report.interactive": "Result Study",
}
# Only wordrec makes these, so their constructors may change.
NOT_CONSTRUCTED = ("Recognizer", "Result", "Study", "System", "Model")


def arguments(name, function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return
    for place, parameter in enumerate(each for each in parameters if each.name != "self"):
        is_positional = parameter.kind is parameter.POSITIONAL_OR_KEYWORD
        yield f"{name}({parameter.name})"
        if is_positional:
            yield f"{name}({parameter.name} at {place})"
        if parameter.default is not parameter.empty:
            yield f"{name}({parameter.name} is optional)"


def python_names():
    for module, names in {"wordrec": " ".join(wordrec.__all__), **DOCUMENTED}.items():
        for name in names.split():
            value, dotted = getattr(importlib.import_module(module), name), f"{module}.{name}"
            yield dotted
            if callable(value) and name not in NOT_CONSTRUCTED:
                yield from arguments(dotted, value)
            own = [c for c in getattr(value, "__mro__", ()) if c.__module__.startswith("wordrec")]
            members = {m for c in own for m in (*vars(c), *getattr(c, "__annotations__", ()))}
            for member in members:
                if not member.startswith(("_", "set_")):
                    yield f"{dotted}.{member}"
                    if callable(method := getattr(value, member, None)):
                        yield from arguments(f"{dotted}.{member}", method)


def flags():
    (commands,) = [a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction)]
    for command, parser in commands.choices.items():
        for action in parser._actions:
            yield from (f"wordrec {command} {flag}" for flag in action.option_strings)


def setting_keys():
    for line in reference():
        if line.startswith("## "):
            table = line[3:].replace("`", "").partition(":")[0]
        elif line.startswith("| `"):
            yield f"{table}: {line.split('`')[1]}"


def surface():
    return {*python_names(), *flags(), *setting_keys(), *(f"preset {n}" for n in preset_names())}


def recorded():
    return set(RECORD.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    RECORD.write_text("".join(f"{line}\n" for line in sorted(recorded() | surface())), "utf-8")
