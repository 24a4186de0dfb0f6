"""A wake word, and then a command: in Python and in the exported C."""

import runpy
import subprocess
from functools import cache

import numpy as np
import pytest

import wordrec
from benchmarks import devices
from tests.programs import needed
from wordrec import SettingError
from wordrec.audio.resampling import resample

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::wordrec.errors.WordrecWarning")]
WAKE = "direction"


@pytest.fixture(scope="module")
def case(default_case):
    return default_case("wake-then-command")


@pytest.fixture(scope="module")
def model_of(case):
    return cache(lambda system: wordrec.train(case / "corpus", system=system, jobs=1))


@pytest.fixture(scope="module")
def saying(shared):
    """A stream of the case's speaker, from words and the seconds of silence between them."""
    word = runpy.run_path(str(shared / "cases" / "defaults.py"))["word"]

    def stream(*parts):
        pieces = [word(p, 0, 4) if isinstance(p, str) else np.zeros(int(16000 * p)) for p in parts]
        samples = np.pad(np.concatenate(pieces), 32000)
        return np.float32(samples + np.random.default_rng(0).normal(0, 3e-4, len(samples)))

    return stream


def heard(model, samples, chunk=10**9, rate_hz=16000, **options):
    listener = wordrec.Listener(model, rate_hz, wake=WAKE, **options)
    found = [
        h for n in range(0, len(samples), chunk) for h in listener.feed(samples[n : n + chunk])
    ]
    return [each for each in found + listener.finish() if each.word]


@pytest.mark.parametrize("system", ["dcsc", "tiny", "few-takes", "accurate"])
def test_the_case_gives_its_commands_in_python_and_in_c(case, model_of, cli, system, tmp_path):
    needed("cc")
    model_of(system).save(tmp_path / "model")
    devices.export(model_of(system), tmp_path / "c")
    program = devices.build(tmp_path / "c", "cc -O1 -fsanitize=address,undefined")
    commands = (case / "commands.txt").read_text().split()
    for name in ("gap-0", "gap-0.1", "gap-1.5", "bare"):
        path = case / f"{name}.wav"
        python = cli("listen", tmp_path / "model", path, "--wake", WAKE, "--json").json_lines
        assert [line["word"] for line in python] == commands * (name != "bare"), name
        in_c = devices.json_lines(program, "--wake", WAKE, "-", given=path.read_bytes())
        assert [line["word"] for line in in_c] == [line["word"] for line in python], name
        starts_s = [line["start_s"] for line in python]
        assert [line["start_s"] for line in in_c] == pytest.approx(starts_s, abs=0.021)
    refused = subprocess.run([program, "--wake", "x", "-"], input=b"", capture_output=True)
    assert (refused.returncode, b"needs the word 'x'" in refused.stderr) == (2, True)


@pytest.mark.parametrize("system", ["few-takes", "dtw"])
def test_a_wake_word_lets_in_one_command_for_four_seconds(model_of, saying, system):
    samples = saying(WAKE, 3.7, "up", 1, "down", 2, WAKE, 4.3, "left", 1, WAKE, 1, WAKE, 1, "stop")
    assert [each.word for each in heard(model_of(system), samples)] == ["up", "stop"]


def test_a_listener_says_when_it_is_awake(model_of, saying):
    listener = wordrec.Listener(model_of("few-takes"), 16000, wake=WAKE)
    assert not listener.is_awake and listener.last_wake is None
    assert listener.feed(saying(WAKE)) == []
    assert listener.is_awake and listener.last_wake.start_s == pytest.approx(2, abs=0.1)
    listener.feed(saying(0))
    assert not listener.is_awake


def test_the_chunks_change_no_result(model_of, saying):
    samples = resample(saying(WAKE, "up", 2, WAKE, 0.1, "open"), 16000, 44100)
    whole, *others = (heard(model_of("few-takes"), samples, n, 44100) for n in (10**9, 441, 9001))
    assert [each.word for each in whole] == ["up", "open"] and others == [whole] * 2


@pytest.mark.parametrize("chunk", [320, 10**9])
def test_a_string_may_follow_it(model_of, saying, tmp_path, chunk):
    (tmp_path / "g.jsgf").write_text("public <order> = (open | close) (left | right);")
    first, second = ("open", 0.2, "left"), ("close", 0.2, "right")
    samples = saying(*second, 2, WAKE, 0.1, *first, 2, *first, 2, WAKE, 2, *second)
    found = heard(model_of("few-takes"), samples, chunk, grammar=tmp_path / "g.jsgf")
    assert [each.word for each in found] == ["open left", "close right"]


def test_nothing_but_the_wake_word_is_saved_while_asleep(model_of, saying, tmp_path):
    heard(model_of("few-takes"), saying("up", 2, WAKE, 1, "down"), save=tmp_path)
    assert sorted(path.parent.name for path in tmp_path.rglob("*.wav")) == [WAKE, "down"]


def test_slips_get_advice(model_of):
    with pytest.raises(SettingError, match="Did you mean 'direction'"):
        wordrec.Listener(model_of("dtw"), 16000, wake="Direction")
    alone = wordrec.remove_words(model_of("few-takes"), set(model_of("dtw").words) - {WAKE})
    with pytest.raises(SettingError, match="no commands to follow"):
        wordrec.Listener(alone, 16000, wake=WAKE)
