import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

import wordrec
from tests.downloads import require_whisper
from tests.tones import RATE_HZ, WORDS, labelled, spoken
from tests.whispers import write_whisper
from wordrec import DataError, WordrecWarning
from wordrec._support.compiled import interpreted
from wordrec.audio.resampling import resample
from wordrec.system import preset_names


def scores(recognition):
    return [score for _, score in sorted(recognition.alternatives)]


def accuracy(model, audio, words):
    return np.mean(
        [r.word == w for r, w in zip(model.recognize_all(audio, RATE_HZ), words, strict=True)]
    )


@pytest.fixture(scope="module")
def model(tone_model):
    return wordrec.load(tone_model)


@pytest.mark.slow
@pytest.mark.parametrize("preset", preset_names())
def test_every_preset_learns_and_survives_saving(preset, tmp_path):
    if preset == "pretrained":
        require_whisper()
    trained = wordrec.train(*labelled(takes=range(6)), sample_rate_hz=RATE_HZ, system=preset)
    audio, words = labelled(takes=[10, 11], speaker=1)
    assert accuracy(trained, audio, words) >= 0.9
    trained.save(tmp_path / "m")
    loaded = wordrec.load(tmp_path / "m")
    assert loaded.recognize_all(audio, RATE_HZ) == trained.recognize_all(audio, RATE_HZ)
    assert loaded.system == trained.system


@pytest.mark.slow
def test_a_network_is_the_same_with_a_spare_thread(tones, tmp_path):
    settings = {"backend.type": "hybrid", "backend.units": 8, "training.calibrate": False}
    for jobs in (1, 2):
        wordrec.train(tones, system="mfcc", settings=settings, jobs=jobs).save(tmp_path / str(jobs))
    assert (tmp_path / "1").read_bytes() == (tmp_path / "2").read_bytes()


def test_the_model_does_not_depend_on_the_number_of_jobs(tones, tmp_path):
    for jobs in (1, 2):
        wordrec.train(tones, jobs=jobs).save(tmp_path / str(jobs))
    assert (tmp_path / "1").read_bytes() == (tmp_path / "2").read_bytes()


@pytest.mark.parametrize(
    ("slip", "error", "advice"),
    [
        (lambda model: model.recognize(["a.wav", "b.wav"]), DataError, "recognize_all"),
        (lambda model: wordrec.train("corpus", "mfcc"), DataError, "system='mfcc'"),
        (lambda model: wordrec.adapt("my.wordrec", "corpus"), TypeError, "wordrec.load"),
        (lambda model: wordrec.Listener("my.wordrec", 8000), TypeError, "wordrec.load"),
        (lambda model: wordrec.Listener(model, 8000).feed(b"RIFF...."), DataError, "not raw PCM"),
    ],
)
def test_a_slip_gets_advice(slip, error, advice, model):
    with pytest.raises(error, match=advice):
        slip(model)


def test_a_vocabulary_of_one_word_is_warned_of():
    with pytest.warns(WordrecWarning, match="would take much of that for '0'"):
        wordrec.train(*labelled(WORDS[:1]), sample_rate_hz=RATE_HZ, system="mfcc")


def test_words_that_were_trained_without_a_voice_need_none():
    def hissed(word, take):
        noise = np.random.default_rng([word, take]).normal(0, 0.1, 3000)
        return np.convolve(noise, [1, (-0.9, 0.9)[word % 2]]) * np.linspace(word // 2, 0.5, 3001)

    pairs = [(hissed(word, take), word) for word in range(4) for take in range(8)]
    model = wordrec.train(*zip(*pairs, strict=True), sample_rate_hz=RATE_HZ, system="mfcc")
    heard = model.recognize(hissed(3, take=9), RATE_HZ)
    assert (heard.word, heard.confidence > 0.5) == ("3", True)


def test_threads_can_share_a_model(model, tone_model):
    audio, _ = labelled(takes=range(4))
    shared = wordrec.load(tone_model)
    with ThreadPoolExecutor(8) as pool:
        heard = list(pool.map(lambda samples: shared.recognize(samples, RATE_HZ), audio))
    assert heard == [model.recognize(samples, RATE_HZ) for samples in audio]


def test_without_calibration_the_confidence_is_even_and_nothing_is_rejected(tones):
    model = wordrec.train(tones, system="mfcc", settings={"training.calibrate": False})
    heard = model.recognize(spoken("2", take=9), RATE_HZ, reject=True)
    assert (heard.word, heard.confidence) == ("2", pytest.approx(0.5))


def test_arrays_give_the_same_result_as_the_file(model, tones):
    path = tones / "recordings" / "3_bob_1.wav"
    integers = soundfile.read(path, dtype="int16")[0]
    stereo = np.stack([integers, integers])
    for array in (integers, integers / 32768, stereo, stereo.T, integers.tolist()):
        assert model.recognize(array, RATE_HZ) == model.recognize(path)


def test_other_rates_and_gains_are_recognised_and_the_word_is_located(model):
    recognition = model.recognize(0.05 * resample(spoken("2", take=9), RATE_HZ, 44100), 44100)
    assert recognition.word == "2"
    assert recognition.start_s == pytest.approx(0.2, abs=0.07)
    assert [word for word, _ in recognition.alternatives][:1] == ["2"]
    assert sorted(word for word, _ in recognition.alternatives) == list(WORDS)


def test_interpreted_loops_score_as_compiled_ones_do(model):
    with interpreted():
        slow = model.recognize(spoken("1", take=9), RATE_HZ)
    assert scores(slow) == pytest.approx(
        scores(model.recognize(spoken("1", take=9), RATE_HZ)), rel=1e-4
    )


def test_noise_and_unknown_words_get_a_low_confidence(model):
    noise = np.random.default_rng(0).standard_normal(RATE_HZ) * 0.1
    for unknown in (noise, spoken("17")):
        recognition = model.recognize(unknown, RATE_HZ, reject=True)
        assert recognition.word is None
        assert recognition.confidence < 0.3
        assert model.recognize(unknown, RATE_HZ).word in WORDS
    assert model.recognize(spoken("4", take=9), RATE_HZ, reject=True).word == "4"
    assert model.recognize(spoken("4", take=9), RATE_HZ, threshold=1).word is None


def test_the_alignment_runs_through_every_state_in_order(model):
    states = model.align(spoken("0", take=9), "0", RATE_HZ)
    assert set(np.diff(states)) == {0, 1}
    assert (states[0], states[-1]) == (0, 4)


def test_narrow_audio_gets_a_warning_that_says_what_to_do():
    wide = wordrec.train(*labelled(rate_hz=16000), sample_rate_hz=16000, system="mfcc")
    with pytest.warns(WordrecWarning, match="audio.sample_rate_hz=8000"):
        wide.recognize(spoken("0"), RATE_HZ)


def test_one_take_warns_unless_the_preset_is_meant_for_it(recwarn):
    audio, words = labelled(takes=[0])
    suited = wordrec.train(audio, words, sample_rate_hz=RATE_HZ, system="few-takes")
    assert not recwarn
    assert accuracy(suited, *labelled(takes=[5])) == 1
    with pytest.warns(WordrecWarning, match="Too little data.*--system few-takes"):
        wordrec.train(audio, words, sample_rate_hz=RATE_HZ)


@pytest.mark.slow
def test_a_noise_robust_model_beats_a_clean_one_in_noise():
    words = [str(word) for word in range(12)]
    audio, said = labelled(words, takes=[8, 9])
    generator = np.random.default_rng(0)
    noisy = [samples + 0.15 * generator.standard_normal(len(samples)) for samples in audio]
    plain, robust = (
        wordrec.train(
            *labelled(words, takes=range(8)),
            sample_rate_hz=RATE_HZ,
            system="mfcc",
            settings={"training.noise_robust": is_on, "training.calibrate": False},
        )
        for is_on in (False, True)
    )
    assert accuracy(robust, audio, said) == 1
    assert accuracy(robust, noisy, said) > accuracy(plain, noisy, said) + 0.2


def test_adapting_fits_the_new_speaker_and_leaves_the_original_alone(model):
    new = spoken("2", take=9, pitch=1.15)
    before = model.recognize(new, RATE_HZ)
    adapted = wordrec.adapt(model, *labelled(takes=[0], pitch=1.15), sample_rate_hz=RATE_HZ)
    assert (
        dict(adapted.recognize(new, RATE_HZ).alternatives)["2"] > dict(before.alternatives)["2"] + 1
    )
    assert model.recognize(new, RATE_HZ) == before
    with pytest.raises(DataError, match="lacks '9'"):
        wordrec.adapt(model, [spoken("9")], ["9"], sample_rate_hz=RATE_HZ)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([spoken("0")], ["a", "b"]), "1 utterances and 2 words"),
        (([spoken("0")],), "needs `words`"),
        (([], []), "no utterances"),
        ((spoken("0"), ["a"]), "a list of utterances"),
        (([spoken("0"), np.zeros(800)], ["a", "b"]), "array 1: is digital silence"),
    ],
)
def test_bad_training_input(arguments, message):
    with pytest.raises(DataError, match=message):
        wordrec.train(*arguments, sample_rate_hz=RATE_HZ)


def test_an_array_needs_its_rate(model):
    with pytest.raises(DataError, match="sample_rate_hz"):
        model.recognize(spoken("0"))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::wordrec.WordrecWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    preset=st.sampled_from(preset_names()),
    tokens=st.lists(
        st.tuples(
            st.sampled_from("abcde"),
            st.sampled_from("xy"),
            st.integers(200, 1500),
            st.integers(0, 2),
        ),
        min_size=1,
        max_size=9,
    ),
)
def test_any_small_training_set_gives_a_finite_model_that_saves(preset, tokens, tmp_path_factory):
    changes = {}
    if preset == "pretrained":  # random weights need no download
        folder = write_whisper(tmp_path_factory.mktemp("whisper"))
        changes["streams.whisper.features.model"] = str(folder)
    words, speakers, lengths, seeds = zip(*tokens, strict=True)
    audio = [
        np.random.default_rng(s).uniform(-1, 1, n) for n, s in zip(lengths, seeds, strict=True)
    ]
    system = wordrec.System.load(preset, changes)
    trained = wordrec.train(
        audio, words, speakers=speakers, sample_rate_hz=RATE_HZ, system=system, jobs=1
    )
    recognition = trained.recognize(spoken("0"), RATE_HZ)
    assert np.isfinite(scores(recognition)).all()
    assert 0 <= recognition.confidence <= 1
    path = tmp_path_factory.mktemp("small") / "m"
    trained.save(path)
    assert wordrec.load(path).recognize(spoken("0"), RATE_HZ) == recognition


def test_recognising_imports_no_slow_library(tone_model, tones):
    code = (
        "import sys; from wordrec.cli import main; main(sys.argv[1:]);"
        "print(sorted({'sklearn', 'librosa', 'scipy', 'numba', 'matplotlib'} & set(sys.modules)))"
    )
    command = [
        sys.executable,
        "-c",
        code,
        "recognize",
        tone_model,
        tones / "recordings/1_ann_0.wav",
    ]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert ": 1 " in lines[0]
    assert lines[1] == "[]"
