"""Exported models: their agreement with Python, and their costs here and on emulated ARM.

    python -m benchmarks.devices DATA [--only PART ...] [--keep DIR]

DATA is as for benchmarks.spotting.
  agreement  each preset's C against Python, on fold 1 of speech-commands and on a stream over talk
  speed      a whole process against `wordrec recognize`, and listening against pocketsphinx
  arm        one speaker's own words on a Cortex-M4 and on 64-bit ARM, and the size of their page
ARM needs Debian's gcc-arm-none-eabi, gcc-aarch64-linux-gnu, qemu-system-arm and qemu-user.
"""

import argparse
import json
import subprocess
import sys
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import soundfile

import wordrec
from benchmarks.spotting import Scenes, keyword_search, sides
from benchmarks.timing import HEADER, Row, timed
from wordrec import Recognizer, Utterance
from wordrec._support.arrays import Floats
from wordrec.export.folder import export_model
from wordrec.recognizer import trained_model_of

Lines = list[dict[str, Any]]
PRESETS = ["mfcc", "fbe", "dcsc", "tiny", "few-takes", "accurate"]
TEN_WORDS = ["yes", "no", "up", "down", "left", "right", "start", "stop", "open", "close"]
STRICT = "-std=c99 -O2 -Wall -Wextra -pedantic -Werror"
_BOARD = Path(__file__).with_name("cortex_m4")
_M4_COMPILER = "arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16"
_M4_FLAGS = "-ffunction-sections -fdata-sections -Wl,--gc-sections -nostartfiles --specs=nano.specs"
_M4_EMULATOR = "qemu-system-arm -M mps2-an386 -nodefaults -display none -semihosting"
# With this, each instruction takes a nanosecond of the board's time, whose timer runs at 25 MHz.
_COUNTING, _INSTRUCTIONS_PER_TICK = "-icount shift=0", 40
_RATE_HZ = 16000


class BoardRun(NamedTuple):
    heard: Lines
    flash_bytes: int
    ram_bytes: int
    instructions_per_s: float
    most_instructions_in_call: int


def _run(*command: object, given: bytes | None = None, folder: Path | None = None) -> bytes:
    done = subprocess.run(list(map(str, command)), input=given, cwd=folder, capture_output=True)
    if done.returncode:
        raise RuntimeError(f"{command[0]}: status {done.returncode}\n{done.stderr.decode()}")
    return done.stdout


def export(model: Recognizer, folder: Path, target: str = "c") -> dict[str, int]:
    return export_model(trained_model_of(model), "the model", folder, target)


def build(folder: Path, compiler: str = "cc", main: Sequence[object] = ("main.c",)) -> Path:
    """`compiler` may have flags, and `main` is the file that stands for main.c, with any more."""
    runtime = [path.name for path in sorted(folder.glob("*.c")) if path.name != "main.c"]
    name, *flags = compiler.split()
    _run(name, *STRICT.split(), *flags, "-I.", *main, *runtime, "-lm", "-o", name, folder=folder)
    return folder / name


def json_lines(*command: object, given: bytes | None = None) -> Lines:
    return [json.loads(line) for line in _run(*command, given=given).splitlines()]


def pcm(samples: Floats) -> bytes:
    return np.round(samples * 32768).clip(-32768, 32767).astype("<i2").tobytes()


def python_listening(model: Recognizer, stream: bytes, **options: Any) -> Lines:
    listener = wordrec.Listener(model, model.sample_rate_hz, **options)
    return [asdict(each) for each in listener.feed(stream) + listener.finish() if each.word]


def detections(lines: Lines) -> list[tuple[str, float, float]]:
    return [(line["word"], round(line["start_s"], 4), round(line["end_s"], 4)) for line in lines]


def agreement(model: Recognizer, program: Path, clips: Sequence[Path]) -> tuple[float, float]:
    """The fractions of clips with the same word, and with confidences within 0.02."""
    pairs = list(zip(json_lines(program, *clips), model.recognize_all(clips), strict=True))
    same = sum(own["word"] == heard.word for own, heard in pairs)
    close = sum(abs(own["confidence"] - heard.confidence) <= 0.02 for own, heard in pairs)
    return same / len(pairs), close / len(pairs)


def wav_copies(utterances: Sequence[Utterance], folder: Path) -> list[Path]:
    paths = [folder / f"{number}.wav" for number in range(len(utterances))]
    for each, path in zip(utterances, paths, strict=True):
        soundfile.write(path, *soundfile.read(each.path), "PCM_16")
    return paths


def own_words(corpora: Path, count: int) -> tuple[list[Utterance], list[Utterance]]:
    """One speaker's takes of so many words: three of each to train on, and two to test."""
    corpus = wordrec.load_corpus(corpora / "arabic-commands")
    own = [u for u in corpus if u.speaker == corpus[0].speaker and u.word in TEN_WORDS[:count]]
    return [u for n, u in enumerate(own) if n % 5 < 3], [u for n, u in enumerate(own) if n % 5 > 2]


def on_cortex_m4(folder: Path, words: Sequence[str], stream: bytes) -> BoardRun:
    program = build(
        folder, f"{_M4_COMPILER} {_M4_FLAGS}", [_BOARD / "board.c", "-T", _BOARD / "board.ld"]
    )
    (folder / "audio.raw").write_bytes(stream)
    _run(*_M4_EMULATOR.split(), *_COUNTING.split(), "-kernel", program, folder=folder)
    *rows, (flash, ram, ticks, most) = (
        np.fromfile(folder / "heard.raw", "<u4").reshape(-1, 4).tolist()
    )
    heard = [
        {"word": words[n], "confidence": ppm / 1e6, "start_s": a / _RATE_HZ, "end_s": b / _RATE_HZ}
        for n, ppm, a, b in rows
    ]
    per_s = _INSTRUCTIONS_PER_TICK * ticks * 2 * _RATE_HZ / len(stream)
    return BoardRun(heard, flash, ram, per_s, _INSTRUCTIONS_PER_TICK * most)


def on_64_bit_arm(folder: Path, stream: bytes) -> Lines:
    program = build(folder, "aarch64-linux-gnu-gcc -static")
    return json_lines("qemu-aarch64", program, "-", given=stream)


def _stream(scenes: Scenes, name: str, tests: Sequence[Utterance], condition: str) -> bytes:
    return pcm(soundfile.read(scenes.scene(name, tests, condition), dtype="float32")[0])


def _program(scenes: Scenes, system: str) -> tuple[Recognizer, Path, dict[str, int]]:
    model = scenes.model("commands", system, sides(scenes)[0], talk=False)
    sizes = export(model, folder := scenes.folder / system)
    return model, build(folder), sizes


def agreement_rows(scenes: Scenes) -> Iterator[str]:
    yield "| Preset | Same word, % | Within 0.02, % | Same detections | Flash, kB | RAM, kB |"
    yield "|---" * 6 + "|"
    tests = sides(scenes)[1]
    clips, stream = wav_copies(tests, scenes.folder), _stream(scenes, "commands", tests, "talk")
    for system in PRESETS:
        model, program, sizes = _program(scenes, system)
        same, close = (f"{100 * each:.1f}" for each in agreement(model, program, clips))
        own = set(detections(json_lines(program, "-", given=stream)))
        theirs = set(detections(python_listening(model, stream)))
        flash, ram = (round(size / 1000) for size in sizes.values())
        shared = f"{len(own & theirs)} of {len(own | theirs)}"
        yield f"| {system} | {same} | {close} | {shared} | {flash} | {ram} |"


def speed_rows(scenes: Scenes) -> Iterator[object]:
    yield HEADER
    tests = sides(scenes)[1]
    (clip,), length = wav_copies(tests[:1], scenes.folder), 300 * _RATE_HZ
    streams = {"talk": pcm(scenes.talk[:length])}
    streams["commands over talk"] = _stream(scenes, "commands", tests, "talk")[: 2 * length]
    search = keyword_search(wordrec.Corpus(tests).words, scenes.folder)
    for system in ("tiny", "few-takes", "accurate"):
        model, program, _ = _program(scenes, system)
        model.save(path := scenes.folder / "timed.wordrec")
        peer_s, _ = timed(
            partial(_run, sys.executable, "-m", "wordrec", "recognize", path, clip), 7
        )
        own_s, _ = timed(partial(_run, program, clip), 7)
        yield Row(f"Start to one word, {system}", "`wordrec recognize`", peer_s, own_s)
        for name, stream in streams.items():
            peer_s, _ = timed(partial(search, np.frombuffer(stream, "<i2") / 32768), 2)
            own_s, _ = timed(partial(_run, program, "-", given=stream), 2)
            yield Row(f"Five minutes of {name}, {system}", "pocketsphinx", peer_s, own_s)


def arm_rows(scenes: Scenes) -> Iterator[str]:
    for system, word_count in (("tiny", 8), ("few-takes", 10)):
        takes, tests = own_words(scenes.corpora, word_count)
        name = f"own-{word_count}"
        model, folder = wordrec.train(takes, system=system), scenes.folder / name
        sizes = export(model, folder) | export(model, folder / "web", "web")
        yield f"{system}, {word_count} words. Export says {sizes}"
        streams = {each: _stream(scenes, name, tests, each) for each in ("quiet", "talk")}
        streams["talk alone"] = pcm(scenes.talk[: 60 * _RATE_HZ])
        for condition, stream in streams.items():
            yield f"{condition}: {_on_arm(model, folder, stream)}"


def _on_arm(model: Recognizer, folder: Path, stream: bytes) -> str:
    board = on_cortex_m4(folder, model.words, stream)
    expected = detections(python_listening(model, stream))
    is_same = detections(board.heard) == detections(on_64_bit_arm(folder, stream)) == expected
    costs = ", ".join(f"{key} {value:,.0f}" for key, value in list(board._asdict().items())[1:])
    return f"{len(expected)} words, {'the same' if is_same else 'NOT the same'}; {costs}"


def main() -> None:
    parts = {"agreement": agreement_rows, "speed": speed_rows, "arm": arm_rows}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--keep", type=Path, help="a folder in which to reuse scenes and models")
    options = parser.parse_args()
    warnings.simplefilter("ignore", wordrec.WordrecWarning)
    with TemporaryDirectory() as folder:
        (kept := (options.keep or Path(folder)).resolve()).mkdir(exist_ok=True)
        scenes = Scenes(options.data.resolve(), kept)
        for part in options.only:
            for row in (*parts[part](scenes), ""):
                print(row, flush=True)


if __name__ == "__main__":
    main()
