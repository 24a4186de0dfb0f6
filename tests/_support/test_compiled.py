"""The first calls in a new environment, and caches of code that are damaged or read-only."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import soundfile

import wordrec
from tests.tones import RATE_HZ, spoken, write_corpus

ROOT = Path(wordrec.__file__).parent.parent
LOOPS = """
from wordrec._support.compiled import kernel

@kernel
def double(number):
    return 2 * number

@kernel
def quadruple(number):
    return double(double(number))
"""
# Prints the answer, how many versions were compiled, and where they are kept.
USE = """
import loops
answer, stats = loops.quadruple(3), loops.quadruple.dispatcher().stats
print(json.dumps([answer, len(stats.cache_misses), stats.cache_path]))
"""
# Root may write anywhere, so the folders under `shut` refuse in the two ways that they are asked.
SHUT = """
import tempfile
def is_shut(path): return "shut" in str(path).split("/")
access, opened = os.access, tempfile.TemporaryFile
os.access = lambda path, mode: access(path, mode) and not (is_shut(path) and mode == os.W_OK)
tempfile.TemporaryFile = lambda dir: opened(dir="/dev/null/no" if is_shut(dir) else dir)
"""
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(os.name != "posix", reason="imitates a read-only image"),
]


def run(code, folder, *arguments, **variables):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {"PYTHONPATH": str(ROOT), **{k: str(v) for k, v in variables.items()}}
    command = [sys.executable, "-c", f"import json, os, sys\n{code}", *arguments]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1]), done.stderr


@pytest.fixture
def source(tmp_path):
    folder = tmp_path / "shut"
    folder.mkdir()
    (folder / "loops.py").write_text(LOOPS)
    return folder


@pytest.fixture(scope="module")
def compiled_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compiled")
    (folder / "loops.py").write_text(LOOPS)
    run(USE, folder)
    return folder


@pytest.fixture
def compiled(compiled_once, tmp_path):
    """The loops with their code beside them. Copies keep their times, by which numba goes."""
    return shutil.copytree(compiled_once, tmp_path / "compiled")


@pytest.mark.parametrize(("ending", "size"), [("nbi", 0), ("nbc", 500)])
def test_a_damaged_file_is_compiled_again_and_replaced(compiled, ending, size):
    paths = list(compiled.rglob(f"*.{ending}"))
    assert len(paths) == 2
    for path in paths:
        path.write_bytes(path.read_bytes()[:size])
    assert [run(USE, compiled)[0][:2] for _ in range(2)] == [[12, 1], [12, 0]]


@pytest.mark.parametrize(
    "change",
    [
        "import numba; numba.version_info = numba.version_info._replace(short=(9, 0))",
        "import numba.core.caching as c; del c._Cache.flush, c.Cache.flush",
    ],
    ids=["a later version", "a cache built otherwise"],
)
def test_kept_code_loads_under_a_numba_that_has_changed(compiled, change):
    assert run(change + USE, compiled)[0][:2] == [12, 0]


def test_with_nowhere_else_to_write_a_private_temporary_folder_keeps_the_code(source, tmp_path):
    places = {"HOME": source, "XDG_CACHE_HOME": source, "TMPDIR": tmp_path}
    (first, _), (second, messages) = (run(SHUT + USE, source, **places) for _ in range(2))
    assert (first[1], second[1], messages) == (1, 0, "")
    private = Path(second[2]).parent
    assert (private.parent, private.stat().st_mode & 0o777) == (tmp_path, 0o700)

    private.chmod(0o777)
    outcome, messages = run(SHUT + USE, source, **places)
    assert outcome == [12, 1, None] and messages.count("Set NUMBA_CACHE_DIR") == 1


@pytest.mark.parametrize("is_beside", [True, False])
def test_a_cache_that_has_become_read_only_is_still_used(source, tmp_path, is_beside):
    places = {} if is_beside else {"NUMBA_CACHE_DIR": source / "cache"}
    places |= {"HOME": source, "XDG_CACHE_HOME": source, "TMPDIR": tmp_path}
    assert run(USE, source, **places)[0][1] == 1
    assert run(SHUT + USE, source, **places)[0][1] == 0


def test_the_first_word_is_answered_before_anything_is_compiled(tone_model, tmp_path):
    soundfile.write(tmp_path / "a.wav", spoken("3", take=9), RATE_HZ)
    code = """
import glob, threading, wordrec
model, found = wordrec.load(sys.argv[1]), []
for _ in range(2):
    heard = model.recognize("a.wav")
    has_code = bool(glob.glob("cache/**/*trellis*.nbc", recursive=True))
    found.append([heard.word, heard.confidence, has_code, threading.active_count()])
print(json.dumps(found))
"""
    found, _ = run(code, tmp_path, tone_model, NUMBA_CACHE_DIR=tmp_path / "cache")
    words, confidences, has_code, threads = zip(*found, strict=True)
    assert (words, has_code) == (("3", "3"), (False, True))
    assert threads == (1, 1), "compiling in the background would swallow the caller's warnings"
    assert confidences[0] == pytest.approx(confidences[1], abs=1e-4)


def test_a_small_training_loads_no_compiler_and_learns_the_same(tmp_path):
    corpus = write_corpus(tmp_path / "corpus", words="012", takes=3)
    code = "from wordrec.cli import main\nprint(json.dumps([main(), 'numba' in sys.modules]))"
    assert run(code, tmp_path, "train", corpus, "-o", "model")[0] == [0, False]
    quick = wordrec.load(tmp_path / "model")
    usual = wordrec.train(corpus, jobs=1)
    heard = [model.recognize(spoken("1", take=9), RATE_HZ) for model in (quick, usual)]
    assert dict(heard[0].alternatives) == pytest.approx(dict(heard[1].alternatives), rel=1e-3)


def test_after_warming_up_no_loop_is_left_to_compile(tones, tmp_path):
    code = """
import gc, importlib, pkgutil, wordrec
from numba.core import event
from wordrec._support.compiled import Kernel
wordrec.warm_up()
for module in pkgutil.walk_packages(wordrec.__path__, "wordrec."):
    importlib.import_module(module.name)
kernels = [found for found in gc.get_objects() if type(found) is Kernel]
left = [loop._function.__name__ for loop in kernels if not loop.dispatcher().signatures]
corpus = wordrec.load_corpus(sys.argv[1])[::3]
with event.install_recorder("numba:compile") as compiled:
    for system in wordrec.system.preset_names():
        if system != "pretrained":
            wordrec.train(corpus, system=system, jobs=1).recognize(corpus[0])
print(json.dumps([len(kernels), left + [str(start.data) for _, start in compiled.buffer]]))
"""
    (count, left), _ = run(code, tmp_path, tones, NUMBA_CACHE_DIR=tmp_path)
    assert count > 30 and left == []
