"""recipes/encoder, which trains the encoder of the bottleneck features."""

import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import soundfile

import wordrec
from recipes.encoder import background, conversion
from recipes.encoder.batches import Batches
from recipes.encoder.conditions import Conditions
from recipes.encoder.tapes import FRAME_SAMPLES, Tape, audio_files, tape_of
from recipes.encoder.targets import TARGET_WIDTH, targets_of
from tests.programs import lacking
from wordrec.features.bottleneck import Bottleneck
from wordrec.features.bottleneck.extractor import SHIPPED_WEIGHTS
from wordrec.features.bottleneck.inputs import Hearing
from wordrec.features.conversion import predicted

pytestmark = pytest.mark.slow


def test_speech_that_wordrec_is_tested_on_is_left_out(tmp_path):
    kept = ["1-100-A.ogg", "19-198-0001.flac", "common_voice_de_1.mp3"]
    others = ["3-100-A.ogg", "5-1-B-41.wav", "common_voice_ar_1.mp3", "1088-1-0001.flac", "a.txt"]
    for name in kept + others:
        (tmp_path / name).touch()
    assert [path.name for path in audio_files([tmp_path])] == kept


def test_a_tape_shortens_long_pauses_and_passes_over_a_damaged_file(tmp_path):
    tone = 0.1 * np.sin(np.arange(8000))
    soundfile.write(tmp_path / "a.wav", np.concatenate([tone, np.zeros(80_000), tone]), 8000)
    (tmp_path / "b.wav").write_text("not audio")
    tape = tape_of(audio_files([tmp_path]))
    assert len(tape.starts) == 2
    assert 2 < len(tape.samples) / 16000 < 2.6


def test_targets_hold_neither_the_place_in_the_window_nor_the_speaker():
    generator = np.random.default_rng(0)
    sounds = generator.normal(size=(40, 1500, 160)).astype(np.float32)
    places = generator.normal(0, 5, (1500, 160)).astype(np.float32)
    speakers = generator.normal(0, 5, (40, 1, 160)).astype(np.float32)
    targets = targets_of(sounds + places + speakers).reshape(40, 1500, TARGET_WIDTH)
    assert np.square(targets).mean() == pytest.approx(1, abs=0.02)
    assert np.square(targets.mean(axis=0)).mean() < 0.01
    assert np.square(targets.mean(axis=1)).mean() < 0.01


def test_a_steps_target_is_of_the_sound_that_it_hears():
    """The tape is bursts of noise, and a target says whether its moment is in one."""
    generator = np.random.default_rng(0)
    is_loud = np.repeat(generator.random(2000) < 0.5, 3)
    noise = generator.normal(0, 3000, len(is_loud) * FRAME_SAMPLES)
    samples = noise * np.repeat(is_loud + 0.01, FRAME_SAMPLES)
    tape = Tape(samples.astype(np.int16), np.array([0, len(is_loud)]))
    at_starts = np.float32(is_loud) / 2 + np.roll(is_loud, 1) / np.float32(2)
    conditions = Conditions(tape, tape, Hearing(), 4)
    conditions.reverberant = lambda samples, _: samples
    batch = Batches(tape, at_starts[:, None], conditions, Hearing())[0]

    levels = np.exp(batch.inputs / 2).sum(axis=1)
    fits = [np.corrcoef(np.roll(levels, lag), batch.targets[:, 0])[0, 1] for lag in (-1, 0, 1)]
    assert fits[1] > 0.7
    assert fits[0] == pytest.approx(fits[2], abs=0.05)


def test_a_background_beside_an_encoder_is_used_with_that_encoder_alone(shared, tmp_path):
    weights = Path(shutil.copy(SHIPPED_WEIGHTS, tmp_path))
    extractor = Bottleneck(weights=str(weights))
    assert extractor.background() is None
    background.main([str(weights), "--audio", str(shared / "corpora/talk/train"), "2"])
    assert len(extractor.background().powers) / 50 == pytest.approx(127, abs=8)

    arrays = dict(np.load(weights))
    np.savez(weights, **arrays | {"output_biases": arrays["output_biases"] + 1})
    assert Bottleneck(weights=str(weights)).background() is None


def test_each_synthetic_frame_is_paired_with_the_real_one_of_the_same_sound():
    generator = np.random.default_rng(0)
    sounds = generator.normal(size=(20, 96))
    synthetic, real = (np.repeat(np.arange(20), generator.integers(1, 5, 20)) for _ in range(2))
    noisy = sounds[synthetic] + generator.normal(size=(len(synthetic), 96))
    paired, _ = conversion.aligned(conversion.Pair(noisy, sounds[real]), None)
    assert np.array_equal(paired.real, sounds[synthetic])


def test_the_conversion_recipe_learns_from_transcribed_speech(shared, tmp_path):
    if not find_spec("torch"):
        lacking("the extra `transformers`")
    weights = Path(shutil.copy(SHIPPED_WEIGHTS, tmp_path))
    shutil.copy(SHIPPED_WEIGHTS.with_name("background.npz"), tmp_path)
    (speech := tmp_path / "speech").mkdir()
    strings = wordrec.load_corpus(shared / "corpora/an4/train.csv")[::12]
    for each in strings:
        shutil.copy(each.path, speech)
    (speech / "a.trans.txt").write_text("".join(f"{u.path.stem} {u.word}\n" for u in strings))
    extractor, frames = Bottleneck(weights=str(weights)), np.ones((9, 96), np.float32)
    assert extractor.converted(frames, 100) is frames

    command = [sys.executable, "-m", "recipes.encoder.conversion", weights, "--speech", speech]
    subprocess.run(command, cwd=Path(__file__).parents[1], check=True)
    real = extractor.background().shuffled_frames
    assert all((real == frame).all(axis=1).any() for frame in extractor.converted(frames, 100))
    heard = extractor.extract(soundfile.read(strings[0].path, dtype="float32")[0], 16000)
    guess = predicted(dict(np.load(tmp_path / "conversion.npz")), heard)
    assert np.corrcoef(guess.ravel(), heard.ravel())[0, 1] > 0.2


@pytest.fixture(scope="module")
def run(shared, tmp_path_factory):
    """The folder that tests/encoder_recipe.py has worked in, and what it said."""
    if not (find_spec("torch") and find_spec("transformers")):
        lacking("the extra `transformers`")
    folder = tmp_path_factory.mktemp("encoder")
    for name in ("speech", "noises"):
        (folder / name).mkdir()
    talk = sorted((shared / "corpora/talk/train").iterdir())
    for path in talk[:13]:
        shutil.copy(path, folder / "speech")
    soundfile.write(folder / "noises/hiss.wav", np.random.default_rng(0).normal(0, 0.1, 9000), 8000)
    np.save(folder / "clip.npy", soundfile.read(talk[-1], 32000, dtype="float32")[0])
    done = subprocess.run(
        [sys.executable, "-m", "tests.encoder_recipe", folder],
        cwd=Path(__file__).parents[1],
        env=os.environ | {"TORCH_COMPILE_DISABLE": "1", "OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    assert (folder / "outcome.npz").exists(), done.stderr
    return folder, done.stderr


def test_a_few_batches_learn_resume_and_give_the_frames_of_pytorch(run):
    """One test, so that only one worker runs the recipe."""
    folder, said = run
    outcome = np.load(folder / "outcome.npz")
    first_loss, second_loss = map(float, re.findall(r"the loss is ([\d.]+)", said)[:2])
    assert second_loss < first_loss

    assert outcome["before_cut"].tolist() == [0, 1, 2, 3]
    assert outcome["after_cut"].tolist() == [3, 4, 5]
    whole, cut = (Bottleneck(weights=str(folder / n / "encoder.npz")) for n in ("whole", "cut"))
    assert whole.identity() == cut.identity()
    assert "holds work on other audio" in said

    # The shipped frames are rotated, which leaves their products with each other as they were.
    ours, theirs = whole.extract(np.load(folder / "clip.npy"), 16000), outcome["frames"]
    ours, theirs = ours - ours.mean(axis=0), theirs - theirs.mean(axis=0)
    products = theirs @ theirs.T
    assert np.linalg.norm(ours @ ours.T - products) < 0.02 * np.linalg.norm(products)
