"""Finds the examples on a page of the manual, and runs them on small stand-ins for their inputs.

For whoever writes a page:

- A command is a line of an `sh` or indented block, or inline code. A page's run in order, in one
  folder, and then its `python` blocks run as one program.
- A block that begins with a comment such as `# bands.py` is saved under that name instead. An
  unnamed block of TOML or JSGF stands for any such file that a command names.
- Any other input that does not exist is made, by the argument that it is given to.
- `review` is answered "no word", and `serve` runs only beside a program that names its port.
- Words in capitals are placeholders: add a new one to PLACEHOLDERS. Of `[optional parts]`, and of
  inline code that is not a whole command, only the flags are checked.
"""

import argparse
import importlib.util
import io
import os
import re
import shlex
import shutil
import subprocess
from contextlib import redirect_stderr
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests import vowels
from tests.tones import write_corpus
from wordrec.cli.parser import build_parser
from wordrec.corpus import has_audio_extension
from wordrec.corpus.clips import ClipSaver
from wordrec.system import preset_names

ROOT = Path(__file__).parent.parent
PLACEHOLDERS = {"SYSTEM": "mfcc", "PRESET": "mfcc", "RECIPE": "paliwal-1", "N": "1", "K": "2"}
PLACEHOLDERS |= {
    "AUDIO": "word.wav",
    "IMAGE": "plot.png",
    "DB": "10",
    "KEY=VALUE": "steps.deltas=1",
}
LETTERS = {"A": "ah", "E": "ee", "U": "oo"}
_FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
_SNIPPET = re.compile(rf"{_FENCE.pattern}|^\n((?: {{4}}[^\n]*\n)+)|`([^`]+)`", _FENCE.flags)
_FILE_NAME = re.compile(r"(?:#|//) (\S+\.\w+)\n")
_SOUND_OPTIONS = ("audio", "noise", "not_words", "test_room")


def write_letters(folder):
    """Ten made-up voices in ISOLET's layout, which has speakers, folds and takes."""
    for speaker in range(10):
        own = folder / f"isolet{speaker % 5 + 1}" / f"m{chr(97 + speaker)}a0"
        own.mkdir(parents=True)
        for number, (letter, word) in enumerate(LETTERS.items()):
            for take in (1, 2):
                seed = 100 * speaker + 10 * number + take
                sound = {0.15: vowels.vowel(word, 0.25, seed=seed)}
                samples = vowels.placed(vowels.hiss(0.55, 0.002, seed=seed), sound)
                soundfile.write(own / f"{own.name}-{letter}{take}-t.wav", samples, vowels.RATE_HZ)
    return folder


def commands_in(text):
    """Each shell command, and whether it is inline code, which may be only part of one."""
    for kind, fenced, indented, inline in _SNIPPET.findall(text):
        lines = (fenced if kind in ("sh", "") else "") + indented + " ".join(inline.split())
        for line in re.split(r"&&|\n", lines.replace("\\\n", " ")):
            if (
                re.match(r"wordrec [a-z-]|python3? -m |grep ", line := line.strip())
                or "| wordrec" in line
            ):
                yield line, bool(inline)


class Reader:
    """Follows one page in the current folder. `cli` is the fixture of that name."""

    def __init__(self, page, cli, corpus, model):
        self._text, self._cli = page.read_text(encoding="utf-8"), cli
        self._corpus, self._model, self._parser = corpus, model, build_parser()
        self._blocks, self.served = {}, []
        for kind, code in _FENCE.findall(self._text):
            if named := _FILE_NAME.match(code):
                Path(named[1]).write_text(code, encoding="utf-8")
            else:
                self._blocks.setdefault(kind, []).append(code)

    def run_commands(self):
        """What each of wordrec's commands printed the first time, by its name."""
        printed = {}
        for line, is_inline in commands_in(self._text):
            if line.startswith("grep"):
                subprocess.run(line, shell=True, check=not is_inline)
            elif line.startswith("python"):
                _check_script(shlex.split(line, comments=True)[2:])
            elif (arguments := self._prepared(line, is_inline)) is not None:
                outcome = self._cli(*arguments)
                if outcome.status and "download" in outcome.err and not os.environ.get("CI"):
                    pytest.skip(f"{line}: needs a download")
                assert outcome.status == 0, f"{line}\n{outcome.err}"
                printed.setdefault(arguments[0], outcome.out)
        return printed

    @property
    def program(self):
        return "\n".join(self._blocks.get("python", []))

    def _prepared(self, line, is_inline):
        """The arguments, with their inputs in place; or None if only the flags can be checked."""
        line = re.split(" [>|] ", line[line.index("wordrec ") :])[0].replace("...", "")
        name, *words = shlex.split(
            line.replace("[-", "-").replace("]", "") if "[-" in line else line, comments=True
        )[1:]
        if name.startswith("-"):
            return [name]
        (commands,) = (
            a for a in self._parser._actions if isinstance(a, argparse._SubParsersAction)
        )
        assert name in commands.choices, line
        flags = commands.choices[name]._option_string_actions
        assert all(w.partition("=")[0] in flags for w in words if re.match("--?[a-z]", w)), line

        line = re.sub(r" \[-[^]]*\]| --scheduler \S+", "", line)  # test_pools.py runs a cluster
        for placeholder, value in PLACEHOLDERS.items():
            line = re.sub(rf"(?<=[ :]){placeholder}(?=[ :]|$)", value, line)
        # Paths such as /data/isolet are moved into this folder.
        arguments = [word.lstrip("/") for word in shlex.split(line, comments=True)[1:]]
        try:
            with redirect_stderr(io.StringIO()) as complaint:
                options = vars(self._parser.parse_args(arguments))
        except SystemExit:
            assert is_inline, f"{line}\n{complaint.getvalue()}"
            return None
        if name == "record" or (name == "listen" and options["audio"] in (None, "-")):
            return None  # tests/cli/ gives them a microphone and a pipe
        self._provide_inputs(options)
        if name == "serve":
            self.served = arguments[1:]
            return None
        if name == "review":
            ClipSaver(options["clips"], ["A"]).save("A", vowels.vowel(), vowels.RATE_HZ, 0, True)
        return arguments

    def _provide_inputs(self, options):
        def missing(*names):
            given = (options.get(name) or [] for name in names)
            values = (str(v) for own in given for v in (own if isinstance(own, list) else [own]))
            return [Path(value) for value in values if not Path(value).exists()]

        for path in missing("model", "corpus"):
            is_model = (
                path in np.ravel(options.get("model"))
                or "MODEL" in path.name
                or path.suffix == ".wordrec"
            )
            self.provide(path, "model" if is_model else "corpus")
        for path in missing(*_SOUND_OPTIONS):
            if not set(str(path).split(",")) <= {"none", "simulated"}:
                self.provide(path, "audio")
        for path in missing("system", "recipe", "grammar", "lexicon"):
            if str(path) not in preset_names() and path.suffix:
                self.provide(path, "text")

    def provide(self, path, kind):
        path.parent.mkdir(parents=True, exist_ok=True)
        if kind == "model":
            shutil.copy(self._model, path)
        elif kind == "corpus" and path.suffix == ".csv":
            assert self._cli("prepare", self._corpus, "-o", path).status == 0
        elif kind == "corpus" and path.name == "fsdd":  # its examples need many takes
            write_corpus(path, words="012", takes=10)
        elif kind == "corpus":
            shutil.copytree(self._corpus, path)
        elif kind == "text" and (ROOT / path).exists():
            path.symlink_to(ROOT / path)
        elif kind == "text":
            default = ['base = "mfcc"'] if path.suffix == ".toml" else []
            blocks = self._blocks.get(path.suffix[1:], default)
            assert blocks, f"the page does not show what {path} holds"
            path.write_text(blocks[0], encoding="utf-8")
        elif has_audio_extension(path.name):
            # Formats are told by content, so the name need not be true.
            soundfile.write(path, vowels.said(["ee"]), vowels.RATE_HZ, format="WAV")
        else:
            self.provide(path / "yes.wav", "audio")


def _check_script(words):
    """Scripts download corpora or run for minutes, so only their names and flags are checked."""
    module, *arguments = words
    spec = importlib.util.find_spec(module)
    assert spec is not None, module
    if (script := Path(spec.origin)).is_relative_to(ROOT):
        source = "".join(each.read_text(encoding="utf-8") for each in script.parent.glob("*.py"))
        flags = [word.strip("[]") for word in arguments if word.lstrip("[").startswith("--")]
        assert all(f'"{flag}"' in source for flag in flags), words


def write_an4(shared):
    """A ninth of AN4's training strings, and a few of its test strings."""
    folder, source = Path("corpora/an4"), shared / "corpora" / "an4"
    folder.mkdir(parents=True)
    (folder / "wav").symlink_to(source / "wav")
    for name, step in ("train.csv", 9), ("test.csv", 30):
        (folder / name).write_text("\n".join((source / name).read_text().splitlines()[::step]))
