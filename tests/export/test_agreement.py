"""The C runtime against Python, on real speech and under the sanitisers."""

import json
import subprocess

import numpy as np
import pytest
import soundfile

import wordrec
from benchmarks import devices
from benchmarks.devices import detections, json_lines, pcm, python_listening
from tests.programs import needed
from wordrec._support.toml_tables import parse_assignment
from wordrec.audio.resampling import resample

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::wordrec.errors.WordrecWarning")]
CHANGES = {
    "tied-forward-8khz": (
        "mfcc",
        "backend.covariance=tied backend.scoring=forward audio.sample_rate_hz=8000 "
        "features.window=hann features.c0=false steps.lifter=exponential steps.deltas=2",
    ),
    "diagonal-components": (
        "fbe",
        "backend.covariance=diagonal backend.frames_per_state=6 backend.silence=true "
        "steps.principal_components=12 features.level=keep features.floor_db=none "
        "audio.extra_speeds=[0.8]",
    ),
    "dilated-uncut": (
        "dcsc",
        "features.dilation_bins=3 features.preemphasis=first-order features.block_hop_ms=15 "
        "steps.deltas=1 endpoints.enabled=false",
    ),
    "bottleneck-steps-8khz": (
        "few-takes",
        "audio.sample_rate_hz=8000 steps.subtract_mean=0.3 steps.deltas=2 training.copies=1 "
        "steps.principal_components=40",
    ),
    "bottleneck-full-covariances": ("dcsc", "features.type=bottleneck backend.mixtures=1"),
    "bottleneck-uncalibrated": ("few-takes", "training.copies=0 training.calibrate=false"),
    "dctc-uncalibrated": ("mfcc", "features.type=dctc training.calibrate=false"),
}


def check_listening(model, program, samples, *flags, **options):
    stream = pcm(resample(samples.astype(np.float32), 16000, model.sample_rate_hz))
    heard = json_lines(program, *flags, "-", given=stream)
    expected = python_listening(model, stream, **options)
    assert detections(heard) == detections(expected)
    assert len(heard) >= 4
    confidences = [line["confidence"] for line in expected]
    assert [line["confidence"] for line in heard] == pytest.approx(confidences, abs=0.02)
    return stream, heard


def check_awkward_sounds(model, program, samples, folder):
    """The sanitisers end the program at their first complaint, with a report."""
    rate_hz = model.sample_rate_hz
    generator = np.random.default_rng(0)
    times_s = np.arange(5 * rate_hz) / rate_hz
    sounds = {
        "silence": 0 * times_s,
        "full-scale": generator.choice([-1.0, 1.0], len(times_s)),
        "drone": np.sign(np.sin(2 * np.pi * 130 * times_s)) * (abs(times_s - 2.5) < 2),
        "click": 1.0 * (times_s == 1),
        "offset": 1 - (times_s == 1) / 16384,
        "overlong": generator.normal(0, 0.1, 61 * rate_hz),
        **{f"brief-{n}": samples[9000:][:n] + times_s[:n] for n in (0, 1, 200, 480, 801, 1700)},
    }
    for name, sound in sounds.items():
        soundfile.write(folder / f"{name}.wav", sound, rate_hz)
    paths = [folder / f"{name}.wav" for name in sounds]
    done = subprocess.run([program, *paths], capture_output=True, text=True)
    assert all(line.startswith("error: ") for line in done.stderr.splitlines()), done.stderr
    for path, line in zip(paths, map(json.loads, done.stdout.splitlines()), strict=True):
        try:
            model.recognize(path)
        except wordrec.DataError:
            assert "error" in line, path
        else:
            assert 0 <= line["confidence"] <= 1, path
    stream = pcm(np.concatenate([sound[: 5 * rate_hz] for sound in sounds.values()]))
    for flags in ([], ["--anywhere"]):
        heard = json_lines(program, "--threshold", 0, *flags, "-", given=stream)
        assert all(0 <= line["confidence"] <= 1 for line in heard)


@pytest.mark.parametrize("preset", devices.PRESETS)
def test_a_preset_hears_what_it_does_in_python(preset, commands, compiled, tmp_path):
    not_words = commands.talk if preset in ("fbe", "accurate") else None
    model = wordrec.train(commands.takes, system=preset, not_words=not_words, jobs=1)
    program = compiled(model)
    same, close = devices.agreement(model, program, commands.clips)
    assert same >= 0.995 and close >= 0.99
    stream, heard = check_listening(model, program, commands.samples)
    for chunk in (1, 4099, len(stream)):
        assert json_lines(program, "--chunk", chunk, given=stream) == heard
    check_awkward_sounds(model, program, commands.samples, tmp_path)

    # Talk round a word puts its endpoints too far apart, so that it has to be spotted.
    soundfile.write(path := tmp_path / "long.wav", commands.samples[-80000:], 16000)
    (spotted,) = json_lines(program, path)
    expected = model.recognize(path)
    assert detections([spotted]) == detections([vars(expected)])
    (alone,) = json_lines(program, commands.clips[0])
    assert detections([alone]) == detections([vars(model.recognize(commands.clips[0]))])


@pytest.mark.parametrize("name", CHANGES)
def test_so_do_ordinary_changes(name, commands, compiled, tmp_path):
    preset, changes = CHANGES[name]
    settings = dict(map(parse_assignment, changes.split()))
    model = wordrec.train(commands.takes, system=preset, settings=settings, jobs=1)
    program = compiled(model)
    assert devices.agreement(model, program, commands.clips[:60]) == (1, 1)
    samples = commands.samples[: 20 * 16000]
    check_listening(
        model, program, samples, "--anywhere", "--threshold", 0.2, anywhere=True, threshold=0.2
    )
    check_awkward_sounds(model, program, samples, tmp_path)


def test_so_does_a_wake_word_alone_or_beside_a_command(commands, compiled, tmp_path):
    takes = [u for u in commands.takes if u.word == "stop"]
    model = wordrec.train(takes, system="few-takes", not_words=commands.talk, jobs=1)
    program = compiled(model)
    check_listening(model, program, commands.samples, "--threshold", 0.05, threshold=0.05)
    assert devices.agreement(model, program, commands.clips[:60]) == (1, 1)
    check_awkward_sounds(model, program, commands.samples, tmp_path)

    grown = wordrec.add_words(model, [u for u in commands.takes if u.word == "yes"], jobs=1)
    program = compiled(grown)
    check_listening(grown, program, commands.samples)
    assert min(devices.agreement(grown, program, commands.clips[:60])) > 0.98


@pytest.mark.parametrize(
    ("system", "word_count", "flash_bytes", "ram_bytes", "instructions_per_s"),
    [("tiny", 8, 230_000, 100_000, 45e6), ("few-takes", 10, 800_000, 160_000, 100e6)],
)
def test_a_speakers_words_fit_a_cortex_m4_and_are_the_same_on_arm(
    own_words, system, word_count, flash_bytes, ram_bytes, instructions_per_s, tmp_path
):
    for program in (
        "arm-none-eabi-gcc",
        "aarch64-linux-gnu-gcc",
        "qemu-system-arm",
        "qemu-aarch64",
    ):
        needed(program)
    model, _, samples = own_words(system, word_count)
    sizes = devices.export(model, tmp_path)
    stream = pcm(samples)
    board = devices.on_cortex_m4(tmp_path, model.words, stream)
    expected = detections(python_listening(model, stream))
    assert len(expected) == word_count
    assert (
        detections(board.heard) == detections(devices.on_64_bit_arm(tmp_path, stream)) == expected
    )
    assert 0.9 * sizes["flash_bytes"] < board.flash_bytes <= sizes["flash_bytes"] <= flash_bytes
    assert 0.9 * sizes["ram_bytes"] < board.ram_bytes <= sizes["ram_bytes"] <= ram_bytes
    assert board.instructions_per_s < instructions_per_s
