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
    "adaptation": ["adapt", "add_words", "remove_words"],
    "corpus": ["Corpus", "Utterance", "load_corpus"],
    "listening": ["Listener"],
    "plugins": ["load_plugin"],
    "recognizer": ["Recognition", "Recognizer", "load"],
    "report.evaluation": ["compare", "evaluate"],
    "system": ["System"],
    "training": ["train"],
    "transcription": ["Transcription"],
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
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"wordrec.{module}"), name)
    raise AttributeError(f"module 'wordrec' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
