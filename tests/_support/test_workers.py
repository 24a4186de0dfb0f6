import os
import signal
import subprocess
import sys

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
