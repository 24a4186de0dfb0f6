import os
import signal
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow
# Prints once its workers exist, which is well before they have finished importing.
STARTING = """
import time
from functools import partial
from wordrec._support.workers import worker_processes

def calls():
    yield partial(time.sleep, 60)
    print(flush=True)
    yield from [partial(time.sleep, 60)] * 20

try:
    with worker_processes(2) as run:
        list(run(calls()))
except KeyboardInterrupt:
    print("interrupted")
"""


def test_ctrl_c_while_workers_start_prints_no_traceback():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-c", STARTING], text=True, start_new_session=True, **pipes
    ) as process:
        process.stdout.readline()
        os.killpg(process.pid, signal.SIGINT)
        assert process.communicate(timeout=50) == ("interrupted\n", "")


FORKING = """
import sys, threading, time
from functools import partial
from wordrec._support.workers import worker_processes

import colorsys
if sys.argv[1] == "thread":
    threading.Thread(target=time.sleep, args=(60,), daemon=True).start()
with worker_processes(2, may_fork=sys.argv[1] != "library") as run:
    print(dict(run([partial(eval, "'colorsys' in __import__('sys').modules", {})]))[0])
"""


@pytest.mark.parametrize("case", ["command", "thread", "library"])
def test_workers_are_forked_only_from_a_lone_thread_that_allows_it(case):
    done = subprocess.run([sys.executable, "-c", FORKING, case], capture_output=True, text=True)
    inherits = case == "command" and sys.platform == "linux"
    assert (done.stdout, done.stderr) == (f"{inherits}\n", "")


LEAKING = """
import os, sys, time
from wordrec._support.workers import worker_processes

def grow():
    sys.kept = [*getattr(sys, "kept", []), b"x" * 350_000_000]
    time.sleep(1.1)  # loky looks at the memory once a second
    return os.getpid()

with worker_processes(1, may_fork=True) as run:
    print(len(set(dict(run([grow] * 3)).values())))
"""


def test_a_worker_that_grows_is_kept_without_a_warning():
    done = subprocess.run([sys.executable, "-c", LEAKING], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "1\n", "")
