import warnings

import numpy as np
import pytest

import wordrec
from benchmarks.listening import joined, measure
from tests.vowels import RATE_HZ, hiss, placed, said, trained
from wordrec.audio.reading import read_recording
from wordrec.errors import DataError, SettingError
from wordrec.listening import Listener

WORDS = ["oo", "ah", "ee"]


@pytest.fixture(scope="module")
def recognizer():
    return trained()


def heard(listener, samples, chunk=10**9):
    pieces = (samples[begin : begin + chunk] for begin in range(0, len(samples), chunk))
    return [each for piece in pieces for each in listener.feed(piece)] + listener.finish()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate_hz", "chunks"), [(16000, [1, 7, 480, 4097]), (44100, [13, 441, 50000])]
)
def test_the_result_does_not_depend_on_the_chunk_size(recognizer, rate_hz, chunks):
    samples = said(WORDS, rate_hz)[: round(3.45 * rate_hz)]
    listener = Listener(recognizer, rate_hz)
    whole = heard(listener, samples)
    assert [each.word for each in whole] == WORDS
    times_s = [(each.start_s, each.end_s) for each in whole]
    np.testing.assert_allclose(times_s, [(0.6, 1.0), (1.8, 2.2), (3.0, 3.4)], atol=0.05)
    for chunk in chunks:
        assert heard(listener, samples, chunk) == whole


def test_a_word_is_reported_within_400_ms_of_audio(recognizer):
    samples, listener = said(["ee"]), Listener(recognizer, RATE_HZ)
    assert listener.feed(samples[:RATE_HZ]) == []
    assert [each.word for each in listener.feed(samples[RATE_HZ : 1400 * 16])] == ["ee"]


def test_integers_lists_and_columns_mean_the_same_as_floats(recognizer):
    pcm = (said(WORDS) * 2**15).astype(np.int16)
    listener = Listener(recognizer, RATE_HZ)
    expected = heard(listener, pcm / 2**15)
    unsigned = (pcm.astype(int) + 2**15).astype(np.uint16)
    for form in (pcm, pcm[:, None], pcm.tolist(), pcm.astype(np.int32) << 16, unsigned):
        assert heard(listener, form, 5000) == expected


def test_a_reused_buffer_is_not_kept(recognizer):
    samples, listener = said(WORDS), Listener(recognizer, RATE_HZ)
    buffer, results = np.empty(100, np.float32), []
    for piece in samples.reshape(-1, 100):
        buffer[:] = piece
        results += listener.feed(buffer)
    assert results + listener.finish() == heard(listener, samples)


def test_noise_gives_nothing_and_a_threshold_rejects(recognizer):
    rustle = placed(hiss(3, 0.002), {1: hiss(0.4, 0.1)})
    assert heard(Listener(recognizer, RATE_HZ), rustle) == []
    (rejected,) = heard(Listener(recognizer, RATE_HZ, threshold=1), said(["ah"]))
    assert (rejected.word, rejected.alternatives[0].word) == (None, "ah")


def test_narrow_audio_is_warned_of_once(recognizer):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert len(heard(Listener(recognizer, 8000), said(WORDS, 8000))) == 3
    assert ["bandwidth" in str(each.message) for each in caught] == [True]


def test_bad_input(recognizer):
    listener = Listener(recognizer, RATE_HZ)
    assert listener.feed([]) == listener.feed(np.zeros(RATE_HZ)) == []
    with pytest.raises(DataError, match=r"not finite.* 1\.000 s"):
        listener.feed([np.nan])
    for wrong in (np.zeros((100, 2)), 0.5):
        with pytest.raises(DataError, match="expected mono"):
            listener.feed(wrong)
    with pytest.raises(DataError, match="sample rate"):
        Listener(recognizer, 16)
    with pytest.raises(SettingError, match="threshold"):
        Listener(recognizer, RATE_HZ, threshold=2)


def test_real_words_over_a_boiler(shared):
    corpus = wordrec.load_corpus(shared / "corpora" / "arabic-commands")
    words = corpus.words[::4]
    chosen = [u for u in corpus if u.word in words]
    training = [u for u in chosen if u.fold == "2"]
    recognizer = wordrec.train(training, settings={"training.calibrate": False}, jobs=1)
    noise = read_recording(shared / "corpora" / "noise" / "boiler.flac", max_duration_s=120)
    stream = joined([u for u in chosen if u.speaker == "00000001"], noise.samples, 20, seed=0)
    outcome = measure(recognizer, stream)
    assert (outcome.detected, outcome.false) == (50, 0)
    assert outcome.correct >= outcome.correct_as_files - 2 > 10


@pytest.mark.parametrize("form", [bytes, bytearray, memoryview])
def test_bytes_are_16_bit_pcm_however_they_are_cut(recognizer, form):
    data = (said(WORDS) * 32767).astype("<i2").tobytes()
    listener = Listener(recognizer, RATE_HZ)
    chunks = (form(data[start : start + 999]) for start in range(0, len(data), 999))
    assert [each.word for chunk in chunks for each in listener.feed(chunk)] == list(WORDS)
