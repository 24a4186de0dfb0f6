"""Isolated-word speech recognition.

>>> model = wordrec.train("my-words")
>>> model.recognize("yes.wav").word
"""

import lazy_loader

from . import errors  # noqa: F401 (programs write `wordrec.errors.DataError`)

# __init__.pyi lists the names. Each is imported on first use, so `--help` does not wait for numpy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
