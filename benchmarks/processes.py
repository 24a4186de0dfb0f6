"""Running whole `wordrec` commands, of this checkout or another, and measuring them."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import NamedTuple

import psutil

CHECKOUT = Path(__file__).resolve().parent.parent
_SAMPLING_S = 0.25


class Outcome(NamedTuple):
    """`peak_bytes` adds up the resident memory of all the command's processes."""

    seconds: float
    peak_bytes: int
    output: str


class Checkout(NamedTuple):
    """A folder that holds `wordrec/`. With `counts_cpu`, times are the processor's."""

    folder: Path
    scratch: Path
    counts_cpu: bool = False

    def run(self, *arguments: object, cores: int = 1, weighs: bool = False) -> Outcome:
        """Held to `cores`. Memory is sampled only if it `weighs`, which blurs the time a little."""
        command = [sys.executable, "-m", "wordrec", *map(str, arguments)]
        # Bytecode is kept, as in an installed package, and outside the checkout.
        places = {"PYTHONPATH": self.folder, "PYTHONPYCACHEPREFIX": self.scratch / "bytecode"}
        environment = {**os.environ, **{name: str(path) for name, path in places.items()}}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        with TemporaryFile("w+") as output, TemporaryFile("w+") as errors, held_to(cores):
            start, peak_bytes = self._clock(), 0
            process = subprocess.Popen(
                command, cwd=self.folder, env=environment, stdout=output, stderr=errors
            )
            while weighs and process.poll() is None:
                peak_bytes = max(peak_bytes, _resident_bytes(process.pid))
                time.sleep(_SAMPLING_S)
            failed, seconds = process.wait(), self._clock() - start
            output.seek(0), errors.seek(0)
            if failed:
                sys.exit(f"{' '.join(command)} failed in {self.folder}:\n{errors.read()}")
            return Outcome(seconds, peak_bytes, output.read())

    def _clock(self) -> float:
        return sum(os.times()[2:4]) if self.counts_cpu else time.perf_counter()


@contextmanager
def held_to(cores: int) -> Iterator[None]:
    """Where the system allows it, so that BLAS cannot borrow another."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[-cores:])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def _resident_bytes(pid: int) -> int:
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        return sum(each.memory_info().rss for each in (process, *process.children(recursive=True)))
    return 0
