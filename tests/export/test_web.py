"""The exported page and its module, in Chromium."""

import json
import re
import threading
import time
from contextlib import closing
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr

from benchmarks import devices
from tests.programs import Browser, needed
from wordrec import export

pytestmark = pytest.mark.slow
PHONE_WIDTH = 360
WEB = Path(export.__file__).with_name("web")
SHOWN = "[...document.querySelectorAll('#heard bdi')].map((word) => word.textContent).reverse()"


def wait_for(browser, condition):
    deadline = time.monotonic() + 90
    while not browser.evaluate(condition):
        assert time.monotonic() < deadline, browser.evaluate("document.body.innerText")
        time.sleep(0.2)


def check_page(browser, address, model, words):
    browser.open(address, PHONE_WIDTH)
    wait_for(browser, "!document.getElementById('listen').disabled")
    assert browser.evaluate("document.getElementById('words').innerText").split() == list(
        model.words
    )
    browser.evaluate("document.getElementById('listen').click()")
    wait_for(browser, f"{SHOWN}.length >= {len(words)}")
    browser.evaluate("document.getElementById('listen').click()")
    assert browser.evaluate(SHOWN) == words

    browser.evaluate("""(async () => {
        const dataTransfer = new DataTransfer();
        const clip = await (await fetch("clip.wav")).blob();
        dataTransfer.items.add(new File([clip], "<b>".repeat(40)));
        dataTransfer.items.add(new File(["no audio"], "notes.txt"));
        document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
    })()""")
    wait_for(browser, "document.getElementById('status').textContent.includes('notes.txt:')")
    assert browser.evaluate("document.documentElement.scrollWidth") <= PHONE_WIDTH
    assert not browser.evaluate("document.querySelector('b') !== null")
    asked = [
        e["params"]["request"] for e in browser.events if e["method"] == "Network.requestWillBeSent"
    ]
    for request in asked:
        assert request["url"].startswith((address, "data:")) and request["method"] == "GET"
    return browser.evaluate(SHOWN)[len(words) :]


def check_waking(browser, words):
    """With the first word as the wake word, a recording of them all gives only the second."""
    browser.evaluate(f"""(async () => {{
        document.getElementById("heard").replaceChildren();
        document.getElementById("wake").value = {json.dumps(words[0])};
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([await (await fetch("stream.wav")).blob()], "stream.wav"));
        document.dispatchEvent(new DragEvent("drop", {{ dataTransfer }}));
    }})()""")
    wait_for(browser, "document.getElementById('status').textContent.startsWith('stream.wav:')")
    assert browser.evaluate(SHOWN) == [words[1]]


def check_resuming(browser):
    """The first suspension can be ended at once. The second, as Safari's may, only by a touch."""
    browser.evaluate("""(async () => {
        window.AudioContext = class extends AudioContext {
            constructor() { super(); window.context = this; }
            resume() { return window.isRefused ? Promise.reject(new Error()) : super.resume(); }
        };
        const model = await (await import("./wordrec.js")).load();
        window.stopListening = await model.listen(() => {});
    })()""")
    wait_for(browser, "context.state === 'running'")
    browser.evaluate("context.suspend()")
    wait_for(browser, "context.state === 'running'")

    browser.evaluate("window.isRefused = true; context.suspend()")
    browser.evaluate("new Promise((resolve) => setTimeout(resolve, 100))")
    assert browser.evaluate("context.state") == "suspended"
    browser.evaluate("isRefused = false; document.body.dispatchEvent(new Event('pointerup'))")
    wait_for(browser, "context.state === 'running'")
    browser.evaluate("stopListening()")
    wait_for(browser, "context.state === 'closed'")


def module_results(browser, samples, rate_hz):
    integers = np.frombuffer(devices.pcm(samples), "<i2").tolist()
    return browser.evaluate(f"""(async () => {{
        const model = await (await import("./wordrec.js")).load();
        const samples = new Int16Array({integers});
        const listener = await model.listener({rate_hz});
        const heard = [samples.length, 128, 4099].map((chunk) => {{
            const found = [];
            for (let n = 0; n < samples.length; n += chunk)
                found.push(...listener.feed(samples.subarray(n, n + chunk)));
            return [...found, ...listener.finish()].filter(({{ word }}) => word !== null);
        }});
        const faults = [new Float32Array(9000), Float32Array.of(NaN), [1]].map((clip) => {{
            try {{ model.recognize(clip, {rate_hz}); }} catch (error) {{ return error.message; }}
        }});
        const waking = await model.listener({rate_hz}, {{ wake: heard[0][1].word }});
        const woken = waking.feed(samples).map(({{ word }}) => word).filter(Boolean);
        return {{ heard, faults, woken }};
    }})()""")


@pytest.mark.parametrize(
    ("system", "word_count", "most_bytes"), [("tiny", 8, 500_000), ("few-takes", 10, 1_000_000)]
)
def test_a_page_is_small(own_words, system, word_count, most_bytes, tmp_path):
    model, _, _ = own_words(system, word_count)
    assert devices.export(model, tmp_path / "page", "web")["download_bytes"] < most_bytes


def test_the_page_hears_a_microphone_and_a_file_and_its_module_agrees_with_python(
    own_words, tmp_path
):
    needed("chromium", "chromium-browser", "google-chrome")
    model, tests, samples = own_words("few-takes", 8)
    sizes = devices.export(model, page := tmp_path / "page", "web")
    assert sizes["download_bytes"] < 1_000_000
    samples = samples[: len(samples) // 2]
    expected = devices.python_listening(model, devices.pcm(samples))
    words = [line["word"] for line in expected]
    assert words == [u.word for u in tests[:8:2]]
    soundfile.write(tmp_path / "microphone.wav", soxr.resample(samples, 16000, 48000), 48000)
    clip = soxr.resample(soundfile.read(tests[-1].path)[0], 16000, 22050)
    soundfile.write(page / "stream.wav", samples, 16000)
    soundfile.write(page / "clip.wav", np.stack([0 * clip, clip], 1), 22050)

    flags = ["--use-fake-ui-for-media-stream", "--use-fake-device-for-media-stream"]
    flags.append(f"--use-file-for-fake-audio-capture={tmp_path}/microphone.wav%noloop")
    server = ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=page)
    )
    with server, closing(Browser(tmp_path / "profile", *flags)) as browser:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            dropped = check_page(browser, f"http://127.0.0.1:{server.server_port}/", model, words)
            check_waking(browser, words)
            check_resuming(browser)
            rates_hz = (16000, 44100)
            results = [
                module_results(browser, soxr.resample(samples, 16000, r), r) for r in rates_hz
            ]
        finally:
            server.shutdown()
    assert dropped == [tests[-1].word]
    for result in results:
        whole, *chunked = result["heard"]
        assert devices.detections(whole) == devices.detections(expected) and chunked == [whole] * 2
        assert result["woken"] == [words[2]]
        confidences = [line["confidence"] for line in expected]
        assert [line["confidence"] for line in whole] == pytest.approx(confidences, abs=0.02)
        for fault, cause in zip(
            result["faults"], ["silence", "not finite", "Float32Array"], strict=True
        ):
            assert cause in fault


def test_the_package_has_what_npm_needs_to_install_it():
    package = json.loads((WEB / "package.json").read_text("utf-8"))
    assert re.fullmatch("[a-z][a-z0-9-]*", package["name"])
    assert re.fullmatch(r"\d+\.\d+\.\d+", package["version"])
    beside = re.findall(r'new URL\("(.+?)"', (WEB / package["main"]).read_text("utf-8"))
    assert set(package["files"]) == {package["main"], package["types"], *beside}


def test_the_declarations_use_only_the_types_of_the_language_itself():
    text = (WEB / "wordrec.d.ts").read_text("utf-8")
    code = re.sub(r"/\*.*?\*/", "", text, flags=re.DOTALL)
    declared = set(re.findall(r"export (?:type|interface) (\w+)", code))
    built_in = {"ArrayBuffer", "ArrayBufferView", "Float32Array", "Int16Array", "Promise"}
    assert set(re.findall(r"\b[A-Z]\w+", code)) - declared <= built_in
