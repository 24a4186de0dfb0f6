"""Downloading, from a stand-in for the hub on this machine."""

import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from tests import downloads
from wordrec.errors import DataError
from wordrec.features.whisper import Whisper

pytestmark = pytest.mark.slow


@pytest.fixture
def hub(folder):
    """Serves `someone/whisper`, and the same as `someone/sharded`. `asked` lists the requests."""
    data = (folder / "model.safetensors").read_bytes()
    index = json.dumps({"weight_map": {"encoder.x": "part1", "decoder.x": "part2"}}).encode()
    files = {"whisper/model.safetensors": data, "sharded/part1": data}
    files["sharded/model.safetensors.index.json"] = index

    class Handler(BaseHTTPRequestHandler):
        def do_HEAD(self):
            server.asked.append(self.path)
            name = re.sub("^/someone/|resolve/[^/]+/", "", self.path)
            self.send_response(200 if (body := files.get(name, b"")) else 404)
            if not body and name.startswith("sharded"):
                self.send_header("X-Error-Code", "EntryNotFound")
            self.send_header("Content-Length", str(len(body)))
            self.send_header("ETag", hashlib.sha256(body).hexdigest())
            self.send_header("X-Repo-Commit", "a" * 40)
            self.end_headers()
            return body

        def do_GET(self):
            self.wfile.write(self.do_HEAD())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked = []
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def export(hub, corpus, tmp_path):
    """Starts `wordrec features` with a hub cache of its own."""
    plain = {k: v for k, v in os.environ.items() if not k.startswith(("HF_", "HUGGING", "TQDM"))}
    plain |= {"HF_HOME": str(tmp_path), "HF_ENDPOINT": f"http://127.0.0.1:{hub.server_port}"}
    plain |= {"no_proxy": "127.0.0.1", "TERM": "xterm"}

    def start(model, stderr=subprocess.PIPE, **environment):
        command = [sys.executable, "-m", "wordrec", "features", corpus, "--system", "mfcc"]
        command += ["--set", "features.type=whisper", "--set", f"features.model={model}"]
        command += ["-o", tmp_path / "features.npz", "--force", "--jobs", "1", "--json"]
        return subprocess.Popen(
            command, env=plain | environment, stdout=subprocess.PIPE, stderr=stderr, text=True
        )

    return start


@pytest.mark.parametrize("model", ["someone/whisper", "someone/sharded"])
def test_a_download_is_announced_and_happens_once(export, hub, model):
    output, errors = (run := export(model)).communicate()
    assert run.returncode == 0, errors
    assert f"Downloading {model}...\n" in errors
    assert "\r" not in errors
    assert output.startswith("{")
    hub.asked.clear()
    _, errors = (run := export(model)).communicate()
    assert (run.returncode, hub.asked) == (0, [])
    assert "Downloading" not in errors


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_shows_one_bar_for_the_download(export):
    import termios

    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    run = export("someone/whisper", terminal)
    shown = b""
    os.close(terminal)
    # Linux ends a terminal with an error.
    with suppress(OSError), os.fdopen(screen, "rb", 0) as file:
        while part := file.read(4096):
            shown += part
    assert run.communicate()[0].startswith("{")
    before, bar, _ = shown.rpartition(b"model.safetensors: 100%")
    assert bar, shown
    # Our bars hide the cursor for as long as they are drawn.
    assert before.count(b"\x1b[?25l") == before.count(b"\x1b[?25h")


@pytest.mark.parametrize(
    ("model", "offline"),
    [("someone/whisper", "1"), ("someone/whispr", "0")],
    ids=["offline", "404"],
)
def test_a_failed_download_says_what_to_do(export, model, offline):
    output, errors = (run := export(model, HF_HUB_OFFLINE=offline)).communicate()
    assert (run.returncode, output) == (1, "")
    assert "Traceback" not in errors
    assert f"{model}: is no folder here, and cannot be downloaded" in errors
    assert "--set streams.whisper.features.model=FOLDER" in errors


@pytest.mark.parametrize(("ci", "outcome"), [("", pytest.skip), ("true", pytest.fail)])
def test_without_the_download_tests_skip_but_fail_in_ci(monkeypatch, ci, outcome):
    def refuse(_):
        raise DataError("no network")

    monkeypatch.setattr(Whisper, "arrays", refuse)
    monkeypatch.setattr(downloads, "_obstacle", downloads._obstacle.__wrapped__)
    monkeypatch.setenv("CI", ci)
    with pytest.raises(BaseException, match="no network") as stop:
        downloads.require_whisper()
    assert stop.type is outcome.Exception


def test_a_model_records_the_revision_that_it_holds(folder, corpus, cli, tmp_path):
    snapshot = shutil.copytree(folder, tmp_path / "snapshots" / ("b" * 40))
    settings = ["--set", "features.type=whisper", "--set", f"features.model={snapshot}"]
    assert cli("train", corpus, "--system", "mfcc", *settings, "-o", tmp_path / "m").status == 0
    shutil.rmtree(snapshot)
    assert cli("inspect", tmp_path / "m", "--json").json["revisions"] == {str(snapshot): "b" * 40}
