"""What a long-running program needs: errors to tell apart, warnings of its own, and threads."""

import io
import json
import os
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from http.client import HTTPConnection
from pathlib import Path

import numpy as np
import pytest
import soundfile

import wordrec
from tests.tones import RATE_HZ, spoken

ROOT = Path(__file__).parent.parent
CLIPPED = np.clip(20 * spoken("1", take=9), -1, 1)


def wav(samples):
    file = io.BytesIO()
    soundfile.write(file, samples, RATE_HZ, format="WAV")
    return file.getvalue()


BAD = [
    ("nowhere/a.wav", wordrec.MissingFileError),
    (b"<html>no audio</html>", wordrec.NotAudioError),
    (wav(spoken("1"))[:30], wordrec.NotAudioError),
    (wav(np.zeros(RATE_HZ)), wordrec.SilenceError),
    (wav(spoken("1")[:50]), wordrec.SilenceError),
    (wav(np.resize(spoken("1"), 31 * RATE_HZ)), wordrec.TooLongError),
]


@pytest.fixture(scope="module")
def model(tone_model):
    return wordrec.load(tone_model)


@pytest.mark.parametrize(("audio", "kind"), BAD, ids=range(len(BAD)))
def test_each_fault_has_its_own_data_error(model, audio, kind):
    with pytest.raises(wordrec.DataError) as caught:
        model.recognize_all([wav(spoken("2")), audio])
    assert type(caught.value) is kind


@pytest.mark.parametrize("read", [wordrec.load, wordrec.load_corpus])
def test_so_has_a_missing_model_or_corpus(read, tmp_path):
    with pytest.raises(wordrec.MissingFileError):
        read(tmp_path / "absent")


def test_a_bad_item_can_keep_its_place_and_stop_nothing(model):
    first, *bad, last = model.recognize_all(
        [wav(spoken("2")), *(audio for audio, _ in BAD), wav(spoken("3"))], skip_bad=True
    )
    assert (first.word, first.error, last.word) == ("2", None, "3")
    assert [(item.word, type(item.error)) for item in bad] == [(None, kind) for _, kind in BAD]
    assert model.recognize_all(["absent.wav"], skip_bad=True)[0].confidence == 0


def test_each_clipped_request_is_warned_of_and_carries_its_warning(model):
    with warnings.catch_warnings(record=True, action="default") as caught:
        heard = [model.recognize(CLIPPED, RATE_HZ) for _ in range(3)]
    assert [warning.category for warning in caught] == [wordrec.ClippingWarning] * 3
    assert {result.warnings for result in heard} == {(("ClippingWarning", str(caught[0].message)),)}
    assert "clipped" in json.dumps(asdict(heard[0]))
    assert model.recognize(spoken("1"), RATE_HZ).warnings == ()


def test_one_category_can_be_filtered_out(model):
    with warnings.catch_warnings(record=True, action="always") as caught:
        warnings.simplefilter("ignore", wordrec.ClippingWarning)
        heard = model.recognize(1000 * CLIPPED, RATE_HZ)
    assert [warning.category for warning in caught] == [wordrec.RepairWarning]
    assert heard.warnings[0].category == "RepairWarning"


def test_a_model_loads_from_bytes_and_open_files(model, tone_model):
    content = tone_model.read_bytes()
    expected = model.recognize(spoken("3"), RATE_HZ)
    unseekable = type("Body", (), {"read": io.BytesIO(content).read})()
    with tone_model.open("rb") as file:
        for source in (content, memoryview(content), io.BytesIO(content), file, unseekable):
            assert wordrec.load(source).recognize(spoken("3"), RATE_HZ) == expected
    for source, message in [(content[:900], "bytes: .*truncated"), (b"", "is not a wordrec")]:
        with pytest.raises(wordrec.DataError, match=message):
            wordrec.load(source)
    with tone_model.open() as file, pytest.raises(wordrec.DataError, match="open as text"):
        wordrec.load(file)
    with pytest.raises(TypeError, match="a path, bytes or an open file, not int"):
        wordrec.load(3)


def test_the_example_server_answers_several_clients_at_once(tone_model):
    command = [sys.executable, ROOT / "examples" / "serve.py", tone_model, "0"]
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as server:

        def post(body):
            connection = HTTPConnection("127.0.0.1", port, timeout=120)
            connection.request("POST", "/", body)
            with connection.getresponse() as response:
                return response.status, json.load(response)

        try:
            port = int(server.stdout.readline().rpartition(":")[2])
            bodies = [wav(spoken(word)) for word in "01234" * 4]
            with ThreadPoolExecutor(4) as pool:
                answers = list(pool.map(post, [*bodies, wav(CLIPPED), *(b for b, _ in BAD[1:])]))
        finally:
            server.kill()
    assert "".join(answer["word"] for _, answer in answers[:20]) == "01234" * 4
    assert answers[20][1]["warnings"][0]["category"] == "ClippingWarning"
    assert [status for status, _ in answers[20:]] == [200, 415, 415, 422, 422, 413]
