"""The examples in the README, the manual and the notebook, run as tests/manual.py describes."""

import io
import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import nbformat
import numpy as np
import pytest
import soundfile
from nbclient import NotebookClient

import wordrec
from benchmarks.serving import server
from tests import vowels
from tests.manual import ROOT, Reader, commands_in, write_an4, write_letters
from tests.tones import write_corpus
from wordrec.audio.loudspeaker import Loudspeaker
from wordrec.backends import BACKENDS
from wordrec.features import EXTRACTORS
from wordrec.report import contents

pytestmark = pytest.mark.slow
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), ROOT / "data_prep" / "README.md"]
# What a page's commands and its Python must print, beyond running to their end.
EXPECTED = {
    "README.md": {"demo": "synthetic", "recognize": "new.wav: E", "python": "E "},
    "docs/guides/service.md": {"python": "E ()\nNotAudioError"},
    "docs/guides/plugins.md": {"compare": "bands", "recognize": "new.wav: E"},
    "docs/guides/python.md": {"python": "backend__states"},
    "docs/tutorials/spelled-name.md": {
        "score": "Word error rate",
        "python": "extension 204\nNobody",
    },
    "docs/tutorials/own-words.md": {
        "train": "150 of them synthetic",
        "review": "0 takes and 1 negative",
        "python": "}\ntranscript {'text': 'lights on'}",
    },
}
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda p: p.relative_to(ROOT).as_posix())


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    for registry in (EXTRACTORS, BACKENDS):
        monkeypatch.setattr(registry, "classes", dict(registry.classes))
    # Starting workers and drawing confusions would take most of the time.
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    monkeypatch.setattr(contents, "_MOST_DETAILED", 1)


@pytest.fixture(scope="module")
def stand_ins(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stand-ins")
    corpus = write_letters(folder / "letters")
    wordrec.train(corpus, system="mfcc", jobs=1).save(folder / "model")
    return corpus, folder / "model"


def provide_for_python(reader):
    """The files that the program reads by name."""
    for name in re.findall(r'"([\w./-]+)"', reader.program):
        if Path(name).exists() or f'save("{name}")' in reader.program:
            continue
        if name == "digits":
            write_corpus(Path(name))
        elif name == "recordings":
            for path in wordrec.load_corpus(write_corpus(Path("tones"), takes=2)):
                for speaker in (path.speaker, f"{path.speaker}2"):
                    Path(name, path.word).mkdir(parents=True, exist_ok=True)
                    shutil.copy(path.path, Path(name, path.word, f"{speaker}_{path.take}.wav"))
        elif name == "meeting.flac":
            talk = np.concatenate([np.zeros(1800 * 8000), vowels.said(["ah"], 8000)])
            soundfile.write(name, talk, 8000)
        elif kind := {".wordrec": "model", ".wav": "audio"}.get(Path(name).suffix):
            reader.provide(Path(name), kind)
        elif name == "corpus":
            reader.provide(Path(name), "corpus")


@each_page
@pytest.mark.filterwarnings("ignore::wordrec.errors.WordrecWarning")
def test_a_pages_examples_run(page, cli, stand_ins, capsys, request, monkeypatch):
    name = page.relative_to(ROOT).as_posix()
    monkeypatch.setattr(sys, "stdin", io.StringIO("n"))
    monkeypatch.setattr(Loudspeaker, "play", lambda *_: None)
    if name == "docs/tutorials/spelled-name.md":
        write_an4(request.getfixturevalue("shared"))
        names = re.search(r"`names.txt`:\s+```text\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
        Path("names.txt").write_text(names[1])
    reader = Reader(page, cli, *stand_ins)
    printed = reader.run_commands()
    provide_for_python(reader)
    capsys.readouterr()
    with server(*reader.served) if "10400" in reader.program else nullcontext((0, 0)) as (_, port):
        program = compile(reader.program.replace("10400", str(port)), name, "exec")
        exec(program, {"__name__": "__main__", "samples": vowels.vowel()})
    printed["python"] = capsys.readouterr().out
    assert printed["python"] or "print(" not in reader.program
    for source, text in EXPECTED.get(name, {}).items():
        assert text in printed[source], source


def test_the_guides_actions_run_fixed_commands_and_never_a_label(cli, stand_ins, monkeypatch):
    Reader(ROOT / "docs/guides/listening.md", cli, *stand_ins)
    Path("xdotool").write_text('#!/bin/sh\necho "$@" > pressed\n')
    Path("xdotool").chmod(0o755)
    monkeypatch.setenv("PATH", str(Path.cwd()), prepend=os.pathsep)
    lines = [json.dumps({"word": word}) for word in ("$(touch x)", "lights on", "play music")]
    subprocess.run([sys.executable, "act.py"], input="\n".join(lines), text=True, check=True)
    assert Path("pressed").read_text() == "key XF86AudioPlay\n"
    assert Path("lights.log").exists() and not Path("x").exists()


def test_the_manual_is_short():
    written = [page for page in ROOT.glob("docs/**/*.md") if page.name != "settings.md"]
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in written) <= 27_000


def test_commands_are_found_in_every_form():
    page = "```sh\ncd x && wordrec a\n```\n\n    wordrec b \\\n    -o\n\nwordrec is `wordrec\nc`\n"
    found = [(line.split(), is_inline) for line, is_inline in commands_in(page)]
    assert found == [
        (["wordrec", "a"], False),
        (["wordrec", "b", "-o"], False),
        (["wordrec", "c"], True),
    ]


def test_the_example_notebook(shared, monkeypatch):
    Path("corpora/fsdd/recordings").mkdir(parents=True)
    for path in (shared / "corpora" / "fsdd").rglob("*_[01].*"):
        shutil.copy(path, "corpora/fsdd/recordings")
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    notebook = nbformat.read(ROOT / "examples" / "own-features.ipynb", 4)
    NotebookClient(notebook, timeout=600).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output.data for output in outputs if "data" in output]
    corpus, study, result = (data["text/html"] for data in shown if "text/html" in data)
    assert "120 utterances" in corpus and "Differences" in study and "Commonest" in result
    accuracy = re.search(r"centroids</bdi></td>.*?clean</bdi></td><td>([0-9.]+)", study)
    assert float(accuracy[1]) > 50
    assert sum("image/png" in data for data in shown) == 2
    assert "heard as" in "".join(output.get("text", "") for output in outputs)
    assert Path("results/report.html").is_file()


def test_ci_runs_the_readmes_test_command():
    last_line = (ROOT / ".ci" / "run").read_text().splitlines()[-1]
    assert f"&& {last_line}\n" in (ROOT / "README.md").read_text(encoding="utf-8")


@each_page
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
