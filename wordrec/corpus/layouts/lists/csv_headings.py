"""Which of a manifest's columns a heading names."""

import re

TRANSCRIPT_HEADINGS = ("text", "transcript", "transcription")
# Each column's headings in tiers. A later tier counts only where the earlier ones are absent.
HEADINGS: dict[str, list[tuple[str, ...]]] = {
    "path": [
        ("path",),
        ("filepath", "audiopath", "audiofilepath", "wavpath", "relativepath"),
        ("file", "filename", "audiofile", "wavfile", "wavfilename"),
        ("audio", "wav", "recording"),
    ],
    "word": [
        ("word",),
        ("label", "class", "classname", "keyword", "command"),
        (*TRANSCRIPT_HEADINGS, "letter", "digit", "category", "target"),
    ],
    "words": [("words",)],
    "speaker": [
        ("speaker",),
        ("speakerid", "speakername", "spk", "spkid", "talker"),
        ("subject", "participant"),
    ],
    "fold": [("fold",), ("foldid",)],
    "start": [("start",), ("starttime", "begin", "begintime"), ("onset", "offset")],
    "end": [("end",), ("endtime", "stop", "stoptime")],
    "duration": [("duration",)],
    "take": [("take",), ("repetition",)],
    "split": [("split",), ("subset", "partition")],
}
_TIME_WITH_UNIT = re.compile(
    r"(?P<time>start|begin|onset|offset|end|stop|duration)(?:time)?(?:in)?"
    r"(?:s|secs?|seconds|(?P<milliseconds>ms|msec|milliseconds))"
)


def heading_key(heading: str) -> str:
    """Without letter case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", heading.casefold())


def is_in_milliseconds(heading: str) -> bool:
    match = _TIME_WITH_UNIT.fullmatch(heading_key(heading))
    return match is not None and match["milliseconds"] is not None


def column_of(heading: str) -> str | None:
    """What a heading means to wordrec when no better one stands beside it."""
    return next(iter(column_places([heading])), None)


def column_places(header: list[str]) -> dict[str, list[int]]:
    """Where each known column is. Where it is in several places, their cells must agree."""
    keys = [_without_unit(heading_key(heading)) for heading in header]
    if "onset" in keys:  # Annotation tools pair it with "offset", which elsewhere is the start.
        keys = ["stop" if key == "offset" else key for key in keys]

    places_of = {}
    for column, tiers in HEADINGS.items():
        for tier in tiers:
            places = [place for place, key in enumerate(keys) if key in tier]
            if places:
                places_of[column] = places
                break
    return places_of


def _without_unit(key: str) -> str:
    match = _TIME_WITH_UNIT.fullmatch(key)
    return match["time"] if match else key
