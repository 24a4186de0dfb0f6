"""Many Wyoming clients at once, each sending audio in real time to `wordrec serve`.

    python -m benchmarks.serving DATA [--streams N] [--minutes M]

DATA is as for benchmarks.spotting. The models are typed ones, of "jarvis" and ten commands. Each
stream is searched for the wake word and transcribed, and must give what a `Listener` does.
"""

import argparse
import asyncio
import re
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil
import soundfile
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.client import AsyncTcpClient

import wordrec
from benchmarks.spotting import Scenes, sides
from benchmarks.typed_words import typed

_RATE_HZ = 16000
# As Home Assistant's voice satellites send it.
_CHUNK_BYTES = 1024
_BYTES_PER_S = 2 * _RATE_HZ


@contextmanager
def server(*arguments: object) -> Iterator[tuple[subprocess.Popen, int]]:
    """A process of `wordrec serve`, and its free port on the loopback address."""
    command = [sys.executable, "-m", "wordrec", "serve", "--uri", "tcp://127.0.0.1:0"]
    with subprocess.Popen(
        [*command, *map(str, arguments)], stderr=subprocess.PIPE, text=True
    ) as run:
        try:
            said = ""
            while not (port := re.search(r"port (\d+)", said)):
                line = run.stderr.readline() if run.stderr else ""
                assert line, said
                said += line
            yield run, int(port[1])
        finally:
            run.terminate()


async def _stream(port: int, audio: bytes, wait_s: float) -> tuple[list[float], str, list[float]]:
    """The ends of the wake words, the transcript, and how late each of these came, in seconds."""
    await asyncio.sleep(wait_s)
    async with AsyncTcpClient("127.0.0.1", port) as client:
        began_s = time.monotonic()

        async def send() -> None:
            await client.write_event(AudioStart(_RATE_HZ, 2, 1).event())
            for first in range(0, len(audio), _CHUNK_BYTES):
                chunk = audio[first : first + _CHUNK_BYTES]
                await asyncio.sleep(
                    began_s + (first + len(chunk)) / _BYTES_PER_S - time.monotonic()
                )
                await client.write_event(AudioChunk(_RATE_HZ, 2, 1, chunk).event())
            await client.write_event(AudioStop().event())

        sending = asyncio.create_task(send())
        ends_s, delays_s = [], []
        while (event := await client.read_event()) and event.type != "transcript":
            if event.type == "detection":
                ends_s.append(event.data["timestamp"] / 1000)
                delays_s.append(time.monotonic() - began_s - ends_s[-1])
        assert event
        delays_s.append(time.monotonic() - began_s - len(audio) / _BYTES_PER_S)
        await sending
        return ends_s, event.data["text"], delays_s


async def _load(run: subprocess.Popen, port: int, streams: Sequence[bytes]) -> list:
    process = psutil.Process(run.pid)
    clients = asyncio.gather(*(_stream(port, own, n / 7) for n, own in enumerate(streams)))
    process.cpu_percent()
    while not (await asyncio.wait([clients], timeout=60))[0]:
        megabytes = process.memory_info().rss / 1e6
        print(f"{megabytes:.1f} MB, {process.cpu_percent():.0f}% of a core", flush=True)
    return await clients


def _heard(model: Path, audio: bytes) -> list[wordrec.Recognition]:
    listener = wordrec.Listener(wordrec.load(model), _RATE_HZ)
    return [each for each in listener.feed(audio) + listener.finish() if each.word]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("--streams", type=int, default=20)
    parser.add_argument("--minutes", type=float, default=10)
    options = parser.parse_args()
    warnings.simplefilter("ignore", wordrec.WordrecWarning)
    with TemporaryDirectory() as name:
        scenes = Scenes(options.data.resolve(), Path(name))
        _, commands = sides(scenes)
        wakes = list(wordrec.load_corpus(scenes.corpora / "wake-words" / "jarvis-test.csv"))
        models = [scenes.folder / f"{each}.wordrec" for each in ("wake", "commands")]
        for model, own in zip(models, (wakes, commands), strict=True):
            wordrec.train(typed(model.with_suffix(""), wordrec.Corpus(own).words)).save(model)
        samples = soundfile.read(scenes.scene("all", wakes + commands, "talk"), dtype="int16")[0]
        count = round(60 * options.minutes * _RATE_HZ)
        firsts = np.linspace(0, len(samples) - count, options.streams).astype(int)
        streams = [samples[first : first + count].tobytes() for first in firsts]

        with server(*models) as (run, port):
            results = asyncio.run(_load(run, port, streams))
        same = wake_count = word_count = 0
        for audio, (ends_s, text, _) in zip(streams, results, strict=True):
            woken, said = (_heard(model, audio) for model in models)
            same += ends_s == [round(each.end_s, 3) for each in woken] and text.split() == [
                each.word for each in said
            ]
            wake_count, word_count = wake_count + len(woken), word_count + len(said)
    print(f"{same} of {len(streams)} streams gave a Listener's results")
    print(f"They held {wake_count} wake words and {word_count} commands")
    delays_s = np.concatenate([own[:-1] for *_, own in results])
    print(f"A detection came after {np.median(delays_s):.2f} s, and at most {delays_s.max():.2f} s")
    print(f"A transcript came after at most {max(own[-1] for *_, own in results):.2f} s")


if __name__ == "__main__":
    main()
