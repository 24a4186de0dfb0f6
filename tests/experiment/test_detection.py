import json
import math

import numpy as np
import pytest
import soundfile

import wordrec
from tests import vowels
from wordrec.experiment.detection import Detection


def test_the_curve_has_the_fewest_misses_for_each_count_of_false_alarms():
    generator = np.random.default_rng(0)
    hits = generator.beta(5, 1, 90).round(2)
    unknown = generator.beta(1, 2, 40).round(2)
    detection = Detection(0.5, 100, hits, unknown, np.array([]), 0)
    best = {}
    for threshold in np.arange(0, 1, 0.001)[::-1]:
        best[np.mean(unknown >= threshold)] = 1 - np.sum(hits >= threshold) / 100
    assert {p.unknown_accepted_rate: p.miss_rate for p in detection.curve(unknown)} == best


def test_no_false_alarm_in_three_hours_bounds_the_rate_at_one():
    detection = Detection(0.5, 1, np.ones(1), np.array([]), np.array([0.4]), 3)
    assert detection.most_per_hour == pytest.approx(-math.log(0.05) / 3)


@pytest.mark.slow
def test_score_counts_as_recognize_and_listen_do(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(vowels.FORMANTS_HZ, "eh", (550, 1800))
    words = ["ah", "ee", "oo"] * 6
    takes = [vowels.said([word], seed=100 + seed) for seed, word in enumerate(words)]
    model = wordrec.train(takes, words, sample_rate_hz=16000, system="mfcc", jobs=1)
    model.save("m.wordrec")

    def write(name, said, seed):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(name, vowels.said(said, seed=seed), 16000)
        return name

    # The last command is mislabelled, and the false alarms include real commands, so that
    # no count is zero.
    labels = [("ah", "ah"), ("ee", "ee"), ("oo", "oo"), ("oo", "ah")]
    commands = {write(f"test/{w}/{n}.wav", [said], n): w for n, (w, said) in enumerate(labels)}
    unknown = [write("test/eh/0.wav", ["eh"], 5), write("clips/a.wav", ["eh"], 6)]
    unknown.append(write("clips/b.wav", ["ee"], 7))
    write("talk.wav", ["ah", "eh", "oo", "eh", "ee", "ah", "eh"], 8)

    flags = ["--not-words", "clips", "--not-words", "talk.wav", "-o", "out", "--jobs", 1]
    found = cli("score", "m.wordrec", "test", *flags, "--json").json["detection"]
    missed = [model.recognize(path, reject=True).word != word for path, word in commands.items()]
    taken = [model.recognize(path, reject=True).word is not None for path in unknown]
    alarms = cli("listen", "m.wordrec", "talk.wav", "--threshold", found["threshold"]).out
    assert 0 < found["miss_rate"] == np.mean(missed)
    assert 0 < found["unknown_accepted_rate"] == np.mean(taken)
    assert 0 < found["false_alarms_per_hour"] == pytest.approx(len(alarms.splitlines()) * 3600 / 9)
    record = json.loads((tmp_path / "out/results.json").read_bytes())
    assert record["detection"] == found
    assert len(list(tmp_path.glob("out/figures/misses*"))) == 4
    assert "does not know 1 of the words" in "".join(record["caveats"])
    printed = cli("score", "m.wordrec", "test").out
    assert "the model's own" in printed and "per hour" not in printed
