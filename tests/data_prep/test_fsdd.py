"""FSDD, and through it the downloading and unpacking that the scripts share."""

import io
import subprocess
import sys
import tarfile
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pytest
import soundfile

from data_prep import fsdd
from wordrec.corpus import load_corpus


def wav(seed):
    file = io.BytesIO()
    soundfile.write(file, np.random.default_rng(seed).uniform(-0.5, 0.5, 800), 8000, format="WAV")
    return file.getvalue()


FILES = {
    "top/README.md": b"The source's README",
    "top/utils/trimmer.py": b"",
    **{f"top/recordings/{n}_{who}_0.wav": wav(n) for n in range(3) for who in ("ann", "bob")},
}


def tar_of(files, links=()):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        for name, target in links:
            member = tarfile.TarInfo(name)
            member.type, member.linkname = tarfile.SYMTYPE, str(target)
            archive.addfile(member)
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return file.getvalue()


def assert_rebuilt(folder):
    assert [path.name for path in folder.iterdir()] == ["fsdd"]
    copied = {f"top/recordings/{p.name}": p.read_bytes() for p in folder.glob("fsdd/recordings/*")}
    assert copied == {name: content for name, content in FILES.items() if name.endswith(".wav")}
    assert "by-sa/4.0" in (folder / "fsdd/LICENSE").read_text()
    assert {utterance.speaker for utterance in load_corpus(folder / "fsdd")} == {"ann", "bob"}


class Mirror(BaseHTTPRequestHandler):
    def do_GET(self):
        archive = tar_of(FILES)
        if self.path == "/absent":
            self.send_error(404)
            return
        body = {
            "/page": b"<html>Sign in</html>",
            "/bad-checksum": archive[:-8] + bytes(4) + archive[-4:],
        }.get(self.path, archive)
        self.send_response(302 if self.path == "/moved" else 200)
        self.send_header("Location", "/archive")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:3000] if self.path == "/cut" else body)

    def log_message(self, *_):
        pass


@pytest.fixture
def mirror(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Mirror) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_the_script_downloads_through_a_redirect(mirror, tmp_path):
    command = [sys.executable, "-m", "data_prep.fsdd", tmp_path, "--url", f"{mirror}/moved"]
    result = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    assert "6 utterances" in result.stdout
    assert_rebuilt(tmp_path)


@pytest.mark.parametrize(
    ("path", "cause"),
    [("absent", "404"), ("cut", "cut short"), ("page", "tar or zip"), ("bad-checksum", "CRC")],
)
def test_a_failed_download_leaves_nothing(mirror, tmp_path, refused, path, cause):
    message = refused(fsdd, tmp_path, "--url", f"{mirror}/{path}")
    assert f"{mirror}/{path}: " in message
    assert cause in message
    assert not any(tmp_path.iterdir())


def test_a_local_zip_or_folder_serves_as_well(tmp_path):
    with zipfile.ZipFile(tmp_path / "copy.zip", "w") as archive:
        archive.mkdir("top")
        for name, content in FILES.items():
            archive.writestr(name, content)
        archive.extractall(tmp_path)
    for source in ("copy.zip", "top"):
        fsdd.main([str(tmp_path / f"from {source}"), "--source", str(tmp_path / source)])
        assert_rebuilt(tmp_path / f"from {source}")


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (FILES | {"../../../escaped": b""}, "unsafe path"),
        (FILES | {"{tmp_path}/escaped": b""}, "unsafe path"),
        (FILES | {"top/recordings/9_ann_0.wav": b"text"}, "9_ann_0.wav: not readable audio"),
        ({"top/README.md": b""}, "it lacks recordings"),
        ({"README.md": b"", "recordings/notes.txt": b""}, "no utterances"),
    ],
)
def test_a_bad_archive_leaves_nothing(tmp_path, refused, files, cause):
    files = {name.format(tmp_path=tmp_path): content for name, content in files.items()}
    (tmp_path / "copy.tgz").write_bytes(tar_of(files))
    assert cause in refused(fsdd, tmp_path / "out", "--source", tmp_path / "copy.tgz")
    assert {path.name for path in tmp_path.rglob("*")} == {"copy.tgz", "out"}


def test_links_in_an_archive_are_not_followed(tmp_path):
    (tmp_path / "outside").mkdir()
    (tmp_path / "copy.tgz").write_bytes(tar_of(FILES, [("top/utils", tmp_path / "outside")]))
    fsdd.main([str(tmp_path / "out"), "--source", str(tmp_path / "copy.tgz")])
    assert not any((tmp_path / "outside").iterdir())


def test_an_existing_corpus_and_a_missing_source_are_refused(tmp_path, refused):
    assert "no such file" in refused(fsdd, tmp_path, "--source", tmp_path / "absent")
    (tmp_path / "fsdd").mkdir()
    assert "already exists" in refused(fsdd, tmp_path, "--source", tmp_path)
