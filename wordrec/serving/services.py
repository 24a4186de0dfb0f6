"""What some models offer: the detection of their wake words, and speech to text for the rest."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

from wyoming.info import AsrModel, AsrProgram, Attribution, Info, WakeModel, WakeProgram

from wordrec._version import __version__
from wordrec.errors import SettingError, choices_hint
from wordrec.listening import Listener
from wordrec.recognizer import Recognizer, load, trained_model_of


@dataclass(frozen=True, kw_only=True)
class ServingOptions:
    """Those of `wordrec serve`. `wake_words` are besides the words that were trained alone."""

    wake_words: Sequence[str] = ()
    languages: Sequence[str] = ("en",)
    threshold: float | None = None
    grammar: Path | None = None
    lexicon: Path | None = None
    save: Path | None = None


class _Model(NamedTuple):
    name: str
    recognizer: Recognizer


class Services:
    """A wake word is known by itself, and a model of commands by its file's stem."""

    def __init__(self, paths: Sequence[Path], options: ServingOptions) -> None:
        self._options = options
        self.wake_words: dict[str, _Model] = {}
        self.command_models: dict[str, _Model] = {}
        known: list[str] = []
        for path in paths:
            model = _Model(path.stem, load(path))
            trained = trained_model_of(model.recognizer)
            known += trained.words
            own = {*compress(trained.words, trained.anywhere), *options.wake_words}
            for word in sorted(own.intersection(trained.words)):
                _add_once(self.wake_words, word, model, "the wake word")
            if set(trained.words) - own:
                _add_once(self.command_models, model.name, model, "the name")
        for word in set(options.wake_words) - set(known):
            raise SettingError(
                f"--wake: no model has the word {word!r}. {choices_hint(word, known)}"
            )
        if (options.grammar or options.lexicon) and not self.command_models:
            raise SettingError("A grammar or a lexicon needs a model of commands")

        # So that a fault shows now, and the first client need not wait for compiled code.
        for word, model in self.wake_words.items():
            self.wake_listener(word, model.recognizer.sample_rate_hz)
        for name, model in self.command_models.items():
            self.command_listener(name, model.recognizer.sample_rate_hz)

    def wake_listener(self, word: str, rate_hz: int) -> Listener:
        """It returns `word` if that is its model's only one, or else notes it as `last_wake`."""
        model = self.wake_words[word]
        is_alone = len(model.recognizer.words) == 1
        return self._listener(model, rate_hz, wake=None if is_alone else word)

    def command_listener(self, name: str, rate_hz: int) -> Listener:
        """A client may send the wake word too, which must not hide the command that follows it."""
        model = self.command_models[name]
        return self._listener(
            model,
            rate_hz,
            wake=next((word for word, own in self.wake_words.items() if own is model), None),
            needs_wake=False,
            grammar=self._options.grammar,
            lexicon=self._options.lexicon,
        )

    def _listener(self, model: _Model, rate_hz: int, **keywords: Any) -> Listener:
        save = self._options.save and self._options.save / model.name
        threshold = self._options.threshold
        return Listener(model.recognizer, rate_hz, threshold=threshold, save=save, **keywords)

    def info(self) -> Info:
        """Home Assistant uses the first program of each kind, and offers only those it is given."""
        languages = list(self._options.languages)
        wake = [WakeModel(**_about(w), languages=languages, phrase=w) for w in self.wake_words]
        asr = [AsrModel(**_about(name), languages=languages) for name in self.command_models]
        return Info(
            wake=[WakeProgram(**_about("wordrec"), models=wake)] if wake else [],
            asr=[AsrProgram(**_about("wordrec"), models=asr)] if asr else [],
        )


def _add_once(models: dict[str, _Model], key: str, model: _Model, noun: str) -> None:
    if models.setdefault(key, model) is not model:
        raise SettingError(f"Two models have {noun} {key!r}, so a client could not choose")


def _about(name: str) -> dict[str, Any]:
    return {
        "name": name,
        "description": name,
        "attribution": Attribution(name="wordrec", url=""),
        "installed": True,
        "version": __version__,
    }
