"""Which of a system's streams keyword spotting uses."""

from wordrec.features.background import Background
from wordrec.pipeline.front_end.clock import has_steady_frames
from wordrec.settings import is_built_in
from wordrec.system import Stream, System


def spotting_stream(system: System) -> int | None:
    """The place of the stream that the search follows, if any can be searched."""
    streams = system.streams
    # Levelling or subtracting noise needs the word to be found first.
    if system.training.noise_robust or any(stream.steps.subtract_noise for stream in streams):
        return None
    able = [
        place
        for place, stream in enumerate(streams)
        if stream.backend.scores_frames
        and has_steady_frames(stream)
        and not stream.features.is_costly
    ]
    following = [place for place in able if follows_stream(streams[place])]
    networks = [place for place in able if streams[place].backend.has_network]
    return min(following or networks or able, default=None)


def follows_stream(stream: Stream) -> bool:
    """Whether it can score each frame once, as that arrives. A network would wait for more."""
    return _takes_any_frames(stream) and stream.backend.scores_frames and not stream.has_network


def background_of(system: System) -> Background | None:
    """What the system is trained and calibrated against, if its features come with that."""
    place = spotting_stream(system)
    if place is None or not follows_stream(system.streams[place]):
        return None
    return system.streams[place].features.background()


def streams_on_the_same_frames(system: System, place: int) -> list[int]:
    """Those that can score a candidate on the frames of the stream at `place`."""
    features = system.streams[place].features
    return [
        number
        for number, stream in enumerate(system.streams)
        if stream.features == features and _takes_any_frames(stream)
    ]


def _takes_any_frames(stream: Stream) -> bool:
    """Whether it hears a stretch of a stream's frames as it would hear a clip's."""
    # A plugin may inherit a stream, and yet give other frames.
    return (
        stream.features.can_stream
        and is_built_in(type(stream.features))
        and is_built_in(type(stream.backend))
        and stream.steps.is_framewise
        and stream.backend.levels == "none"
    )
