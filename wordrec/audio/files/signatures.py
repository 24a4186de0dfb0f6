"""The bytes with which files begin, for the formats that are read and for some that are not.

libsndfile can tell formats too, but it takes headerless samples that begin with -1 for MP3, and
others for the formats of old samplers. So it is shown only the files that match here.
"""

import re
from typing import NamedTuple


class Format(NamedTuple):
    """A kind of audio file.

    Attributes:
        signature: A regular expression for its first bytes.
        demuxer: FFmpeg's name for it. None of these demuxers opens other files.
        needs_ffmpeg: Whether libsndfile cannot read it, or not in all of its forms.
    """

    signature: bytes
    demuxer: str
    needs_ffmpeg: bool = False


_FORMATS = (
    Format(rb"(RIFF|RIFX|RF64|BW64)....WAVE", "wav"),
    Format(rb"fLaC", "flac"),
    Format(rb"OggS", "ogg"),
    Format(rb"NIST_1A", "nistsphere"),
    Format(rb"FORM....AIF[FC]", "aiff"),
    Format(rb"\.snd|dns\.", "au"),
    Format(rb"caff", "caf"),
    Format(rb"riff\x2e\x91\xcf\x11", "w64"),
    Format(rb"\x64\xa3[\x01-\x04]\x00", "ircam"),
    Format(rb"....(ftyp|moov|mdat)|\x00\x00\x00\x08wide", "m4a", needs_ffmpeg=True),
    Format(rb"\x1a\x45\xdf\xa3", "webm", needs_ffmpeg=True),
    Format(rb"#!AMR", "amr", needs_ffmpeg=True),
    Format(rb"\x30\x26\xb2\x75\x8e\x66\xcf\x11", "asf", needs_ffmpeg=True),
    Format(rb"ajkg", "shn", needs_ffmpeg=True),
    Format(rb"wvpk", "wv", needs_ffmpeg=True),
    Format(rb"Creative Voice File", "voc", needs_ffmpeg=True),
)

# Each description completes "FILE is ...".
_NOT_AUDIO = {
    b"version https://git-lfs": "a Git LFS pointer, not audio. Fetch the audio with: git lfs pull",
    b"/annex/objects/": "a git-annex pointer, not audio. Fetch the audio with: git annex get",
    b"\x00\x05\x16\x07": "macOS metadata (AppleDouble), not audio",
    b"PK\x03\x04": "a zip archive, not audio",
    b"\x1f\x8b\x08": "compressed with gzip. Unpack it first",
    b"%PDF-": "a PDF document, not audio",
    b"\x89PNG": "an image, not audio",
    b"\xff\xd8\xff\xe0\x00\x10JFIF": "an image, not audio",
    b"\x93NUMPY": "a NumPy array, not an audio file",
    b"MThd": "MIDI, not recorded audio",
    b"FORM": "an IFF file that is cut short or is not AIFF audio",
    b"RIFF": "a RIFF file that is cut short or is not WAV audio",
}
_UTF16_MARK = b"\xff\xfe"
_LEAST_PRINTABLE_FRACTION = 0.95


def format_of(head: bytes) -> Format | None:
    """The audio format whose signature begins `head`, if any."""
    for known in _FORMATS:
        if re.match(known.signature, head, re.DOTALL):
            return known
    return None


def description_of_non_audio(head: bytes) -> str | None:
    """What a file of no audio format is instead, if its signature tells."""
    for signature, description in _NOT_AUDIO.items():
        if head.startswith(signature):
            return description
    return None


def is_text(head: bytes) -> bool:
    """Whether a file that begins with `head` is text, which must not pass for raw samples."""
    is_utf16 = head.startswith(_UTF16_MARK)
    text = head.decode("utf-16" if is_utf16 else "utf-8", "replace")
    printable_count = len(re.findall(r"[ -~\t\r\n]", text))
    if is_utf16:
        # Quiet samples can begin with the same two bytes, but are not all letters.
        return printable_count > _LEAST_PRINTABLE_FRACTION * len(text)
    # The last character may have been cut in two.
    is_binary = re.search(r"[\x00-\x08\ufffd]", text[:-1])
    return printable_count > 0 and not is_binary
