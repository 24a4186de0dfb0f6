"""A report's speech, which lies in a folder beside the page so that the page can be passed on.

Spectrograms and pictures of features count as speech, since it can be rebuilt from them. The page
hides all of these, and a style sheet in the folder shows them, so a page on its own has no broken
players. Files are named after their content: beside another report's folder, a page finds nothing.
The folder is never read as part of a corpus.
"""

import hashlib
from pathlib import Path

from wordrec.corpus.layouts.listing import CLIPS_FOLDER
from wordrec.report.contents import Contents

_SHOWING_CSS = Path(__file__).with_name("templates") / "clips.css"
_NAME_DIGITS = 16


def clip_name(content: bytes, suffix: str) -> str:
    """The file's path from the page."""
    return f"{CLIPS_FOLDER}/{hashlib.sha256(content).hexdigest()[:_NAME_DIGITS]}{suffix}"


def clip_files(contents: Contents) -> dict[str, bytes]:
    """The folder's files by their paths from the page, or none if the report has no speech."""
    files = {}
    for clip in contents.clips:
        files[clip_name(clip.wav, ".wav")] = clip.wav
        files[clip_name(clip.spectrogram_jpeg, ".jpg")] = clip.spectrogram_jpeg
    for chart in contents.examples:
        files[clip_name(chart.svg, ".svg")] = chart.svg
        files[clip_name(chart.svg, ".pdf")] = chart.pdf()
    if files:
        files[style_sheet_name(contents)] = _SHOWING_CSS.read_bytes()
    return files


def style_sheet_name(contents: Contents) -> str:
    """It is named after the speech that it shows. Empty if the report has none."""
    names = [clip_name(clip.wav, ".wav") for clip in contents.clips]
    names += [clip_name(chart.svg, ".svg") for chart in contents.examples]
    if not names:
        return ""
    return clip_name("".join(names).encode(), ".css")
