"""The settings for strings of words."""

from dataclasses import dataclass

from wordrec.settings import Settings, setting


@dataclass(frozen=True, kw_only=True)
class SequenceOptions(Settings):
    """How the system is trained on strings of words, and how it transcribes them."""

    streams: tuple[str, ...] = setting(
        (), 'The streams to use, such as "main"; empty, all that have HMMs.'
    )
    changes: tuple[str, ...] = setting(
        (), 'Settings for training on strings alone, as in "training.copies=0". `--set` wins.'
    )
    frame_ms: float | None = setting(
        None, "The search takes a step this often; unset, as the finest stream does.", 1, 200
    )
    state_ms: float | None = setting(
        30.0, "A word gets a state for this much of its mean length; unset, backend.states.", 5, 500
    )
    silences: int = setting(8, "Kinds of silence to learn, each a state of its own.", 1, 64)
    stride: int = setting(
        1, "Score each stream on one frame in so many, taking turns. More is quicker.", 1, 8
    )
    bigram: bool = setting(True, "Learn which words follow which, from the transcripts.")
    language_weight: float = setting(
        12.0, "The language model's weight against the frames' scores.", 0.01, 1000
    )
    word_penalty: float = setting(
        0.0, "The word insertion penalty, in log probability. More gives fewer words.", -100, 100
    )
    beam: float = setting(
        40.0, "Drop paths this far below the best, in log probability of words.", 1, 1e6
    )
