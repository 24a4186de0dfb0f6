"""The examples in the README and the manual, run as they are written."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.tones import RATE_HZ, spoken, write_corpus

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md"), ROOT / "data_prep" / "README.md"]
MEMO_WORDS = ("yes", "no", "up", "down", "left", "right")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def follow(cli):
    """Runs a page's `wordrec` commands, then its Python as one program. Returns their output."""

    def run(page):
        text = (ROOT / page).read_text(encoding="utf-8")
        blocks = re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
        shell, program = ("".join(c for k, c in blocks if k == kind) for kind in ("sh", "python"))
        printed = {}
        for command in re.split(r"&&|\n", shell):
            if command.strip().startswith("wordrec"):
                arguments = shlex.split(command, comments=True)[1:]
                outcome = cli(*arguments)
                assert outcome.status == 0, f"{command}: {outcome.err}"
                printed[arguments[0]] = outcome.out
        done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return {**printed, "python": done.stdout}

    return run


@pytest.fixture
def memos(shared):
    """One real speaker's takes, joined as in a voice memo."""
    for folder, takes in (("memos", slice(0, 3)), ("later", slice(3, 5))):
        Path(folder).mkdir()
        for word in MEMO_WORDS:
            paths = sorted((shared / "corpora" / "arabic-commands" / word).iterdir())[takes]
            memo = np.concatenate([np.pad(soundfile.read(path)[0], 8000) for path in paths])
            memo += np.random.default_rng(0).normal(0, 1e-3, len(memo))
            # Formats are told by content, so the name need not be true.
            soundfile.write(f"{folder}/{word}.m4a", memo, 16000, format="WAV")


def test_the_tutorial(memos, follow):
    printed = follow("docs/tutorial.md")
    assert "12/12" in printed["score"]
    assert printed["listen"].count("yes") == 2
    assert printed["python"].startswith("yes, with confidence")
    assert Path("why.png").is_file()


def test_the_readme(follow):
    write_corpus(Path("corpus"))
    soundfile.write("new.wav", spoken("3", take=9), RATE_HZ)
    printed = follow("README.md")
    assert all(word in printed["demo"] for word in ("dcsc", "mfcc", "fbe", "dtw", "synthetic"))
    assert Path("wordrec-demo/report.html").is_file()
    assert printed["python"].split()[0] == "3"
    assert printed["recognize"].startswith("new.wav: 3")


@pytest.mark.parametrize(
    ("page", "expected"), [("python-api", "backend__states"), ("architecture", '"crossings"')]
)
def test_a_page_of_python(page, expected, follow):
    write_corpus(Path("digits"))
    assert expected in follow(f"docs/{page}.md")["python"]


def test_ci_runs_the_readmes_test_command():
    last_line = (ROOT / ".ci" / "run").read_text().splitlines()[-1]
    assert f"&& {last_line}\n" in (ROOT / "README.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
