import array
import io
import warnings

import numpy as np
import pytest
import soundfile

import wordrec
from tests.vowels import RATE_HZ, said, trained
from wordrec.audio.pcm import PcmStream, wrong_format_message
from wordrec.audio.reading import read_recording
from wordrec.audio.recording import from_array
from wordrec.corpus.tokens import recording_of, tokens_of
from wordrec.errors import DataError, WordrecWarning

WORD = said(["ah"])


def raw(samples, subtype="PCM_16", endian="LITTLE", kind="RAW"):
    file = io.BytesIO()
    soundfile.write(file, np.clip(samples, -1, 1), RATE_HZ, subtype, endian, kind)
    return file.getvalue()


PCM = raw(WORD)
SAMPLES = np.frombuffer(PCM, "<i2")
OTHER_FORMATS = {
    "big-endian": lambda word: raw(word, endian="BIG"),
    "16-bit unsigned": lambda word: (np.frombuffer(raw(word), "<u2") ^ 0x8000).tobytes(),
    "8-bit unsigned": lambda word: raw(word, "PCM_U8"),
    "8-bit signed": lambda word: raw(word, "PCM_S8"),
    "mu-law": lambda word: raw(word, "ULAW"),
    "A-law": lambda word: raw(word, "ALAW"),
    "24-bit": lambda word: raw(word, "PCM_24"),
    "32-bit": lambda word: raw(word, "PCM_32"),
    "stereo": lambda word: raw(np.column_stack([word, word])),
    "32-bit floats": lambda word: raw(word, "FLOAT"),
    "floats": lambda word: raw(word, "DOUBLE"),
}


@pytest.mark.parametrize(
    "form",
    [
        bytes,
        bytearray,
        memoryview,
        lambda b: memoryview(b).cast("h"),
        lambda b: array.array("h", b),
    ],
)
def test_bytes_are_16_bit_pcm(form):
    expected = from_array(SAMPLES, RATE_HZ).samples
    for recording in (from_array(form(PCM), RATE_HZ), recording_of(form(PCM), RATE_HZ)):
        np.testing.assert_array_equal(recording.samples, expected)
        assert not recording.repairs


def test_bytes_may_hold_a_whole_file_and_otherwise_need_a_rate():
    wav = raw(WORD, kind="WAV")
    assert recording_of(bytearray(wav), 8000).duration_s == len(WORD) / RATE_HZ
    with pytest.raises(DataError, match="sample_rate_hz"):
        recording_of(PCM, None)
    with pytest.raises(DataError, match="not raw PCM"):
        from_array(wav, RATE_HZ)
    with pytest.raises(DataError, match="whole number"):
        from_array(PCM[1:], RATE_HZ)
    with pytest.raises(DataError, match="expected a list"):
        trained().recognize_all(io.BytesIO(wav))


def test_training_from_files_that_are_open_in_turn_and_a_column_of_words(tones):
    corpus = wordrec.load_corpus(tones)[::2]

    def files():
        for utterance in corpus:
            with utterance.path.open("rb") as file:
                yield file

    column = np.array([[utterance.word] for utterance in corpus])
    model = wordrec.train(files(), column, system="mfcc", jobs=1)
    assert list(model.words) == corpus.words
    assert model.recognize(io.BytesIO(corpus[0].path.read_bytes())).word == corpus[0].word
    with pytest.raises(DataError, match="one label for each"):
        tokens_of(["a.wav"], [["yes", "no"]], None)


@pytest.mark.parametrize("kind", OTHER_FORMATS)
def test_another_format_is_named(kind):
    (doubt,) = read_recording(io.BytesIO(OTHER_FORMATS[kind](WORD)), raw_rate_hz=RATE_HZ).repairs
    assert kind in doubt.partition("looks like")[2]


def test_an_array_of_the_wrong_type_is_doubted():
    assert "like 16-bit little" in from_array(np.frombuffer(PCM, np.uint8), RATE_HZ).repairs[0]
    assert "like 16-bit big" in from_array(SAMPLES.byteswap(), RATE_HZ).repairs[0]


def test_a_stream_is_joined_and_is_judged_once_after_its_silence():
    for data, count in ((PCM, 0), (raw(WORD, endian="BIG"), 1)):
        data = bytes(40_000) + 3 * data
        stream = PcmStream("pipe")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", WordrecWarning)
            blocks = [stream.feed(data[at : at + 999]) for at in range(0, len(data), 999)]
            stream.finish()
        assert (np.concatenate(blocks).tobytes(), len(caught)) == (data, count)


def test_real_speech_is_doubted_only_in_another_format(shared):
    paths = sorted((shared / "corpora/speech-commands").glob("*/*.flac"))[::100]
    words = [read_recording(path).samples for path in paths]
    assert not any(wrong_format_message("", raw(w * gain)) for w in words for gain in (0.01, 1, 30))
    for encode in OTHER_FORMATS.values():
        assert np.mean([bool(wrong_format_message("", encode(word))) for word in words]) > 0.85


@pytest.mark.parametrize("ending", ["au", "caf", "mp3", "m4a", "webm"])
def test_a_stream_that_is_a_file_of_any_format_is_refused(ending, tmp_path):
    codecs = {"au": "pcm_s16be", "caf": "pcm_s16le", "mp3": "mp3", "m4a": "aac", "webm": "libopus"}
    av = pytest.importorskip("av")
    with av.open(tmp_path / f"word.{ending}", "w") as file:
        stream = file.add_stream(codecs[ending], RATE_HZ, layout="mono")
        frame = av.AudioFrame.from_ndarray(np.frombuffer(PCM, "<i2")[None], layout="mono")
        frame.sample_rate = RATE_HZ
        file.mux([*stream.encode(frame), *stream.encode()])
    with pytest.raises(DataError, match="not raw PCM"):
        PcmStream("the pipe").feed((tmp_path / f"word.{ending}").read_bytes())
