"""A Dask cluster whose machines are network namespaces, joined only to each other."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

from tests.plugin_code import EXTRACTOR
from tests.strings import write_strings
from tests.tones import write_corpus
from tests.whispers import write_whisper

pytestmark = pytest.mark.slow
HEAD = "10.0.0.1"
SCHEDULER = "tcp://10.0.0.1:8786"
WORKERS = ("10.0.0.2", "10.0.0.3")
SYSTEM = """
training.copies = 1
features.type = "bands"
backend = {{ type = "hmm", states = 4, mixtures = 1, iterations = 2, silence = true }}

[streams.whisper]
features = {{ type = "whisper", model = '{whisper}', padding_ms = 40 }}
steps.principal_components = 12
backend = {{ type = "hmm", states = 4, mixtures = 1, iterations = 2, silence = true }}
"""


def ip(command):
    subprocess.run(["ip", *command.split()], check=True, capture_output=True, text=True)


@pytest.fixture
def start(tmp_path):
    """Runs a Python module on a machine. Each has a cache of its own, and the head the plugins."""
    names = {host: f"wordrec-{os.getpid()}-{host}" for host in (HEAD, *WORKERS)}
    give_up = pytest.fail if os.environ.get("CI") else pytest.skip
    if not shutil.which("ip") or os.geteuid():
        give_up("needs root, and iproute2's ip on PATH")
    for folder in ("cache", "plugins", "empty", *names):
        (tmp_path / folder).mkdir()
    with ExitStack() as stack:
        for name in names.values():
            try:
                ip(f"netns add {name}")
            except subprocess.CalledProcessError as error:
                give_up(f"needs leave to make network namespaces: {error.stderr}")
            stack.callback(ip, f"netns delete {name}")
            ip(f"-n {name} link set lo up")
        ip(f"-n {names[HEAD]} link add wire type bridge")
        for port, host in enumerate(WORKERS):
            ip(f"-n {names[HEAD]} link add port{port} type veth peer wire netns {names[host]}")
            ip(f"-n {names[HEAD]} link set port{port} master wire up")
        for host, name in names.items():
            ip(f"-n {name} address add {host}/24 dev wire")
            ip(f"-n {name} link set wire up")

        def run(host, *command, **keywords):
            # `ip netns exec` gives the command mounts of its own.
            script = f"mount --bind {host} cache && "
            script += "" if host == HEAD else "mount --bind empty plugins && "
            inside = ["ip", "netns", "exec", names[host], "sh", "-c", script + 'exec "$@"', "sh"]
            process = subprocess.Popen(
                [*inside, sys.executable, "-m", *map(str, command)],
                cwd=tmp_path,
                env={**os.environ, "WORDREC_CACHE": str(tmp_path / "cache")},
                text=True,
                **keywords,
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield run


def test_plugins_weights_copies_and_strings_on_workers_that_share_no_cache(start, tmp_path):
    (tmp_path / "plugins/bands.py").write_text(EXTRACTOR)
    (tmp_path / "system.toml").write_text(SYSTEM.format(whisper=write_whisper(tmp_path / "tiny")))
    (tmp_path / "strings").mkdir()
    strings = write_strings(tmp_path / "strings", 16)
    words = write_corpus(tmp_path / "words", words="012", takes=2)

    dask = ["--no-dashboard", "--host"]
    start(HEAD, "dask", "scheduler", *dask, HEAD, stderr=subprocess.DEVNULL)
    worker = ["dask", "worker", SCHEDULER, "--nthreads", 1, "--no-nanny", *dask]
    workers = [start(host, *worker, host, stderr=subprocess.PIPE) for host in WORKERS]
    for process in workers:
        assert any("Registered to" in line for line in process.stderr)

    def evaluate(corpus, *flags):
        system = ["--system", "system.toml", "--plugin", "plugins/bands.py"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        noise = ["--set", "test.snr_db=0", "--json"]
        return start(HEAD, "wordrec", "evaluate", corpus, *system, *noise, *flags, **pipes)

    def result_of(run):
        output, errors = run.communicate(timeout=600)
        assert run.returncode == 0, errors
        return json.loads(output)

    of_strings = result_of(evaluate(strings, "--scheduler", SCHEDULER))
    caches = [{path.name for path in (tmp_path / host).iterdir()} for host in (HEAD, *WORKERS)]
    assert [bool(entries) for entries in caches] == [False, True, True]
    assert not caches[1] >= caches[2]

    run = evaluate(words, "--scheduler", SCHEDULER)
    assert any("Training" in line for line in run.stderr)
    # Stopped, it keeps the folds that it is given, so it is sure to die with some.
    workers[0].send_signal(signal.SIGSTOP)
    time.sleep(2)
    assert run.poll() is None
    workers[0].kill()
    assert result_of(run) == result_of(evaluate(words, "--jobs", 1, "--no-cache"))
    assert of_strings == result_of(evaluate(strings, "--jobs", 1, "--no-cache"))
