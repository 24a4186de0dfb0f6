"""What the parser accepts and refuses, and what building it costs."""

import subprocess
import sys

import pytest

QUICK = ("--system", "mfcc", "--jobs", 1)


def test_building_the_parser_imports_no_library_and_no_layer_of_wordrec():
    code = """
import sys, wordrec
before = set(sys.modules)
from wordrec.cli.parser import build_parser
build_parser()
print(*set(sys.modules) - before)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    imported = done.stdout.split()
    assert "wordrec.cli.train" in imported
    light = ("wordrec.cli", "wordrec._support", "wordrec._version")
    others = {name.partition(".")[0] for name in imported if not name.startswith(light)}
    assert others <= sys.stdlib_module_names


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--top two", "--top: must be a whole number, not two"),
        ("--top 1.5", "--top: must be a whole number, not 1.5"),
        ("--threshold high", "--threshold: must be a number, not high"),
        ("--threshold nan", "--threshold: must be from 0 to 1, not nan"),
    ],
)
def test_a_bad_number_is_explained(arguments, message, cli):
    outcome = cli("recognize", "model", "take.wav", *arguments.split())
    assert outcome.status == 2
    assert message in outcome.err


def test_a_list_may_begin_with_a_negative_number(cli, tones):
    outcome = cli("evaluate", tones, *QUICK, "--folds", "speaker:2", "--test-snr", "-5,0", "--json")
    assert ["-5" in result["condition"] for result in outcome.json["results"]] == [True, False]


@pytest.mark.parametrize(
    "repeated",
    [
        "--folds speaker --folds random:2",
        "--system mfcc --system dtw",
        "-o one --output other",
        "--set backend.states=3 --set backend.states=4",
    ],
)
def test_a_second_value_for_a_flag_is_refused(repeated, cli, tones, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = cli("evaluate", tones, *repeated.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert all(value.split("=")[-1] in outcome.err for value in repeated.split()[1::2])
