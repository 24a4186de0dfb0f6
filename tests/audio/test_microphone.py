import _thread
import sys
import threading
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest

from wordrec.audio import microphone
from wordrec.errors import DataError, WordrecWarning


@pytest.fixture
def device(monkeypatch):
    """Delivers `count` numbered blocks at once, in one buffer as PortAudio does, then stalls."""
    device = SimpleNamespace(count=0, is_closed=False)

    @contextmanager
    def input_stream(*, callback, blocksize, **_):
        buffer = np.empty((blocksize, 1), np.float32)

        def deliver(number):
            buffer[:] = number
            callback(buffer, blocksize, None, SimpleNamespace(input_overflow=False))

        device.deliver = deliver
        for number in range(device.count):
            deliver(number + 1)
        try:
            yield
        finally:
            device.is_closed = True

    module = SimpleNamespace(
        query_devices=lambda *_: {"name": "Headset", "default_samplerate": 8000},
        InputStream=input_stream,
        PortAudioError=OSError,
    )
    monkeypatch.setitem(sys.modules, "sounddevice", module)
    return device


def test_ctrl_c_is_heard_while_the_device_stalls(device):
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        next(microphone.Microphone().blocks())
    assert device.is_closed


def test_a_device_that_stays_stalled_is_reported(device, monkeypatch):
    monkeypatch.setattr(microphone, "_STALLED_S", 0.1)
    with pytest.raises(DataError, match=r"Headset: .*unplugged"):
        next(microphone.Microphone().blocks())


def test_falling_far_behind_drops_audio_and_says_so(device, monkeypatch):
    monkeypatch.setattr(microphone, "_MOST_WAITING_BLOCKS", 3)
    device.count = 5
    blocks = microphone.Microphone().blocks()
    assert [next(blocks)[0] for _ in range(3)] == [1, 2, 3]
    device.deliver(6)
    with pytest.warns(WordrecWarning, match="overflow"):
        assert next(blocks)[0] == 6
