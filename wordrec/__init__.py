"""Isolated-word speech recognition.

import wordrec
model = wordrec.train("my-words")
print(model.recognize("yes.wav").word)
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wordrec._version import __version__
from wordrec.errors import DataError, SettingError, WordrecError, WordrecWarning

if TYPE_CHECKING:
    from wordrec.adaptation import adapt, add_words, remove_words
    from wordrec.corpus import Corpus, Utterance, load_corpus
    from wordrec.listening import Listener
    from wordrec.plugins import load_plugin
    from wordrec.recognizer import Recognition, Recognizer, load
    from wordrec.report.evaluation import compare, evaluate
    from wordrec.system import System
    from wordrec.training import train
    from wordrec.transcription import Transcription

# Imported on first use, so that `wordrec --help` does not wait for numpy.
_HOMES = {
    "Corpus": "corpus",
    "Listener": "listening",
    "Recognition": "recognizer",
    "Recognizer": "recognizer",
    "System": "system",
    "Transcription": "transcription",
    "Utterance": "corpus",
    "adapt": "adaptation",
    "add_words": "adaptation",
    "compare": "report.evaluation",
    "evaluate": "report.evaluation",
    "load": "recognizer",
    "load_corpus": "corpus",
    "load_plugin": "plugins",
    "remove_words": "adaptation",
    "train": "training",
}

__all__ = [
    "Corpus",
    "DataError",
    "Listener",
    "Recognition",
    "Recognizer",
    "SettingError",
    "System",
    "Transcription",
    "Utterance",
    "WordrecError",
    "WordrecWarning",
    "__version__",
    "adapt",
    "add_words",
    "compare",
    "evaluate",
    "load",
    "load_corpus",
    "load_plugin",
    "remove_words",
    "train",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'wordrec' has no attribute '{name}'")
    return getattr(import_module(f"wordrec.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
