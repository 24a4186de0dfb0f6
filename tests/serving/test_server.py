"""`wordrec serve`, through the wyoming package's own client on the loopback address."""

import asyncio
import json
import socket
import threading
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
import soundfile
from wyoming.asr import Transcribe
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.client import AsyncTcpClient
from wyoming.event import Event, read_event
from wyoming.info import Describe, Info
from wyoming.ping import Ping
from wyoming.wake import Detect

import wordrec
from benchmarks.serving import server as server_process
from wordrec.audio.resampling import resample
from wordrec.cli.parser import build_parser
from wordrec.serving import server
from wordrec.serving.services import Services, ServingOptions

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::wordrec.errors.WordrecWarning")]


@pytest.fixture(scope="module")
def case(default_case):
    """With the models `wake`, of one word, and `all`, of that and the commands."""
    folder = default_case("wake-then-command")
    corpus = wordrec.load_corpus(folder / "corpus")
    wake = [u for u in corpus if u.word == "direction"]
    for name, takes in (("wake", wake), ("all", corpus)):
        wordrec.train(takes, system="few-takes", jobs=1).save(folder / f"{name}.wordrec")
    return folder


@pytest.fixture(scope="module")
def port(case):
    with server_process(case / "all.wordrec", "--wake", "direction", "--language", "ar") as running:
        process, port = running
        yield port
        # A client that is still there must not keep it from stopping.
        with socket.create_connection(("127.0.0.1", port)):
            process.terminate()
            assert (process.wait(10), "Traceback" in process.stderr.read()) == (0, False)


@contextmanager
def in_this_process(*paths, **options):
    """So that its limits can be changed."""
    own = server.Server(Services(paths, ServingOptions(**options)), note=lambda line: None)
    stop = threading.Event()

    async def run(bound):
        task = asyncio.create_task(own.run(bound))
        await asyncio.to_thread(stop.wait)
        task.cancel()

    with server.listening_socket("tcp://127.0.0.1:0") as bound:
        thread = threading.Thread(target=asyncio.run, args=[run(bound)])
        thread.start()
        try:
            yield bound.getsockname()[1]
        finally:
            stop.set()
            thread.join()


def audio_of(path, rate_hz=16000, width=2, channels=1, chunk_bytes=2048):
    """The last channel has the speech."""
    samples = resample(soundfile.read(path, dtype="float32")[0], 16000, rate_hz)
    frames = np.zeros((len(samples), channels), "<i4")
    frames[:, -1] = np.rint(samples * 32768).astype("<i4") << 16
    data = frames.view(np.uint8).reshape(-1, 4)[:, 4 - width :].tobytes()
    form = rate_hz, width, channels
    chunks = [
        AudioChunk(*form, data[n : n + chunk_bytes]) for n in range(0, len(data), chunk_bytes)
    ]
    return [AudioStart(*form), *chunks, AudioStop()]


async def exchange(port, *messages):
    """The answers that come before that to a last ping."""
    async with AsyncTcpClient("127.0.0.1", port) as client, asyncio.timeout(60):
        for message in (*messages, Ping("last")):
            await client.write_event(message if isinstance(message, Event) else message.event())
        answers = []
        while (event := await client.read_event()) and event.type != "pong":
            answers.append(event)
        return answers


def answers(port, *messages):
    return [(event.type, event.data) for event in asyncio.run(exchange(port, *messages))]


def answer_to_bytes(port, data, hangs_up=False):
    """The text of the error, after which the server must close the connection."""
    with socket.create_connection(("127.0.0.1", port), timeout=30) as own:
        own.sendall(data)
        if hangs_up:
            own.shutdown(socket.SHUT_WR)
        with own.makefile("rb") as reader:
            event = read_event(reader)
            assert (event.type, reader.read()) == ("error", b"")
    return event.data["text"]


def test_it_describes_itself_as_home_assistant_expects(port):
    (event,) = asyncio.run(exchange(port, Describe()))
    info = Info.from_event(event)
    ((wake_word,), (commands,)) = info.wake[0].models, info.asr[0].models
    assert (wake_word.name, wake_word.phrase, commands.name) == ("direction", "direction", "all")
    assert info.wake[0].installed and info.asr[0].installed and commands.installed
    assert commands.languages == ["ar"]


@pytest.mark.parametrize(
    "form", [(16000, 2, 1, 2048), (48000, 3, 2, 1001), (22050, 4, 1, 1_000_000)], ids=str
)
def test_it_gives_the_words_that_listen_does(case, port, cli, form):
    listened = cli("listen", case / "all.wordrec", case / "gap-1.5.wav", "--json").json_lines
    wakes_ms = [1000 * line["end_s"] for line in listened if line["word"] == "direction"]
    commands = [line["word"] for line in listened if line["word"] != "direction"]
    assert len(wakes_ms) == len(commands) == 8

    audio = audio_of(case / "gap-1.5.wav", *form)
    *detections, transcript = answers(port, Detect(["direction"]), *audio, Transcribe(), *audio)
    assert transcript == ("transcript", {"text": " ".join(commands)})
    assert [(kind, data["name"]) for kind, data in detections] == 8 * [("detection", "direction")]
    assert [data["timestamp"] for _, data in detections] == pytest.approx(wakes_ms, abs=21)


def test_a_stream_without_its_words_is_still_answered(case, port):
    assert answers(port, Detect(), *audio_of(case / "bare.wav")) == [("not-detected", {})]
    silence = [AudioChunk(16000, 2, 1, bytes(32000)), AudioStop()]
    for audio in (silence, [AudioStop()]):
        assert answers(port, Transcribe(), *audio) == [("transcript", {"text": ""})]
    assert answers(port, Event("from-the-future")) == []


def test_a_wake_word_that_was_trained_alone_and_a_grammar(case, tmp_path):
    (tmp_path / "g.jsgf").write_text("public <order> = up | down;")
    with in_this_process(case / "wake.wordrec", save=tmp_path) as port:
        heard = answers(port, *audio_of(case / "gap-0.1.wav"))
        assert [kind for kind, _ in heard] == 8 * ["detection"]
        assert "no model of commands" in answers(port, Transcribe())[0][1]["text"]
    assert len(list(tmp_path.glob("wake/direction/*.wav"))) == 8
    with in_this_process(case / "all.wordrec", grammar=tmp_path / "g.jsgf") as port:
        assert answers(port, *audio_of(case / "bare.wav")) == [("transcript", {"text": "up down"})]


@pytest.mark.parametrize("has_grammar", [False, True])
def test_a_wake_word_in_the_audio_does_not_hide_the_command(case, tmp_path, has_grammar):
    commands = (case / "commands.txt").read_text().split()
    (grammar := tmp_path / "g.jsgf").write_text(f"public <order> = {' | '.join(commands)};")
    options = {"wake_words": ["direction"], "grammar": grammar if has_grammar else None}
    with in_this_process(case / "all.wordrec", **options) as port:
        heard = answers(port, Transcribe(), *audio_of(case / "gap-0.1.wav"))
    assert heard == [("transcript", {"text": " ".join(commands)})]


def line(**header):
    return json.dumps(header).encode() + b"\n"


FORM = {"rate": 16000, "width": 2, "channels": 1}
BAD = {
    "http": (b"GET / HTTP/1.1\r\n\r\n", "is not JSON"),
    "binary": (bytes(range(128, 256)) + b"\n", "is not JSON"),
    "a list": (b"[1]\n", "malformed"),
    "nested": (b"[" * 50_000 + b"\n", "malformed"),
    "no type": (line(data={}), "malformed"),
    "a length in words": (line(type="ping", payload_length="many"), "malformed"),
    "no rate": (line(type="audio-start", data={"width": 2}), "malformed"),
    "a rate of 0": (line(type="audio-start", data=FORM | {"rate": 0}), "outside the supported"),
    "half a channel": (line(type="audio-start", data=FORM | {"channels": 1.5}), "whole numbers"),
    "8 bits": (line(type="audio-start", data=FORM | {"width": 1}), "2, 3 or 4 bytes"),
    "another rate": (
        line(type="audio-start", data=FORM) + line(type="audio-chunk", data=FORM | {"rate": 8000}),
        "changed within a stream",
    ),
    "another wake word": (line(type="detect", data={"names": ["\ud800x"]}), "there is direction"),
    "a long line": (b"x" * 200_000, "65,536 bytes at most"),
    "a vast payload": (line(type="audio-chunk", payload_length=10**12), "1,048,576 bytes at most"),
    "vast data": (line(type="ping", data_length=2**21) + bytes(2**21), "1,048,576 bytes at most"),
}


def test_bad_messages_get_a_clear_end_and_disturb_no_other_client(case, port):
    async def beside_a_good_client():
        good = asyncio.create_task(exchange(port, Transcribe(), *audio_of(case / "bare.wav")))
        for name, (data, cause) in BAD.items():
            assert cause in await asyncio.to_thread(answer_to_bytes, port, data), name
        half = line(type="audio-chunk", data=FORM, payload_length=100) + bytes(50)
        assert "cut short" in await asyncio.to_thread(answer_to_bytes, port, half, True)
        return await good

    (transcript,) = asyncio.run(beside_a_good_client())
    assert transcript.data["text"].split() == (case / "commands.txt").read_text().split()


def test_idle_abandoned_and_surplus_clients_are_sent_away(case, monkeypatch):
    monkeypatch.setattr(server, "MOST_CLIENTS", 2)
    with in_this_process(case / "wake.wordrec") as port, ExitStack() as stack:
        for _ in range(2):
            own = stack.enter_context(socket.create_connection(("127.0.0.1", port)))
            own.sendall(line(type="ping"))
            answers = stack.enter_context(own.makefile("rb"))
            assert read_event(answers).type == "pong"
        assert "busy, with 2 clients" in answer_to_bytes(port, b"")
        monkeypatch.setattr(server, "MESSAGE_S", 0.1)
        own.sendall(b'{"type": ')
        assert "cut short, or took over 0.1 s" in read_event(answers).data["text"]
        monkeypatch.setattr(server, "IDLE_S", 0.1)
        assert "no message has come for 0.1 s" in answer_to_bytes(port, b"")


def test_slips_are_explained_before_it_serves(case, cli, port):
    model, free = case / "all.wordrec", ("--uri", "tcp://127.0.0.1:0")
    for arguments, status, cause in [
        ((model, "--uri", "127.0.0.1:10400"), 2, "must be like tcp://"),
        ((model, "--uri", "tcp://:10400"), 2, "must be like tcp://"),
        ((model, "--uri", f"tcp://127.0.0.1:{port}"), 1, "cannot be listened on"),
        ((model, *free, "--wake", "directoin"), 2, "Did you mean 'direction'"),
        ((model, model, *free), 2, "Two models have the name 'all'"),
        ((model, *free, "--grammar", case / "none.jsgf"), 1, "none.jsgf"),
    ]:
        outcome = cli("serve", *arguments)
        assert (outcome.status, cause in outcome.err) == (status, True), outcome.err


def test_by_default_only_this_computer_can_reach_it():
    assert build_parser().parse_args(["serve", "m"]).uri == "tcp://127.0.0.1:10400"
