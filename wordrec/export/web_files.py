"""The web page of a model: its C compiled to WebAssembly, and the scripts that run that."""

import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from wordrec.errors import DataError, missing_extra

_WEB = Path(__file__).with_name("web")
_BINDINGS = _WEB / "bindings.c"
_MODULE = "wordrec.wasm"
_COMPILER_FLAGS = (
    "-target",
    "wasm32-wasi",
    "-mexec-model=reactor",  # a library, with no main function
    "-std=c99",
    "-O2",
    "-s",
    "-Wl,-z,stack-size=65536",
)


def web_files(c_files: dict[str, str]) -> dict[str, bytes]:
    """The contents of each file by its name, given those of the C export."""
    files = {path.name: path.read_bytes() for path in _WEB.iterdir() if path != _BINDINGS}
    # The bindings take the place of the example program.
    files[_MODULE] = _compiled(c_files | {"main.c": _BINDINGS.read_text("utf-8")})
    return files


def _compiled(c_files: dict[str, str]) -> bytes:
    if find_spec("ziglang") is None:
        raise missing_extra("Exporting for the web", "web")
    command = [sys.executable, "-m", "ziglang", "cc", *_COMPILER_FLAGS, "-o", _MODULE]
    command += [name for name in c_files if name.endswith(".c")]

    with TemporaryDirectory() as scratch:
        for name, text in c_files.items():
            Path(scratch, name).write_text(text, "utf-8")
        compiler = subprocess.run(command, cwd=scratch, capture_output=True, check=False)
        if compiler.returncode:
            message = compiler.stderr.decode(errors="replace").strip()
            raise DataError(f"The model could not be compiled to WebAssembly. Zig said:\n{message}")
        return Path(scratch, _MODULE).read_bytes()
