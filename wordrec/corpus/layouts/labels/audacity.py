"""Labels with a start and an end in seconds, as Audacity or a spreadsheet writes them."""

import re
from pathlib import Path

from wordrec._support.wording import quoted
from wordrec.corpus.layouts.common_names import HEADINGS_OF_OTHER_TIMES
from wordrec.corpus.layouts.faults import Faults, LineFault
from wordrec.corpus.layouts.labels.stretches import Stretch, TimedLabels
from wordrec.corpus.layouts.text_lines import Line, numbered_lines

_TIME = r'"?(-?[0-9]+(?:[.,][0-9]*)?(?:[eE][+-]?[0-9]+)?)"?'
_TIME_WITH_POINT = r'"?(-?[0-9]+\.[0-9]+)"?'
# With white space, semicolons or commas. The groups are the start, the end, a quotation mark or
# nothing, and the label.
_LINE_FORMS = (
    re.compile(rf'{_TIME}\s+{_TIME}(?:\s+("?)([^\t]*)\3)?'),
    re.compile(rf'{_TIME} *; *{_TIME}(?: *; *("?)([^;]*)\3)?'),
    re.compile(rf'{_TIME_WITH_POINT} *, *{_TIME_WITH_POINT}(?: *, *("?)([^,]*)\3)?'),
)
_HAS_TIME = re.compile(r"^\W*\d|\d[.,]\d+[\t;,]")


def read_audacity(file: Path, encoding: str | None, faults: Faults) -> TimedLabels:
    """Lines above the first stretch are passed over as titles."""
    stretches: list[Stretch] = []
    titles = []
    lines = list(numbered_lines(file, encoding, keep_tabs=True))
    if _starts_with_numbered_title(lines):
        titles.append(f"line {lines.pop(0).number}")

    for number, written in lines:
        text = written.strip()
        with faults.at(file, number):
            if _has_empty_time(written):
                raise LineFault(f"the start or the end is empty in {quoted(written.rstrip())}")
            if stretch := _stretch(number, text):
                stretches.append(stretch)
            elif not stretches and _may_be_title(text):
                titles.append(f"line {number}")
            elif not text.startswith("\\"):  # Such a line gives the frequencies of the label above.
                expected = "a start and an end in seconds, and a label"
                raise LineFault(f"expected {expected}, and found {quoted(text)}")
    return TimedLabels(stretches, titles)


def _stretch(line: int, text: str) -> Stretch | None:
    for form in _LINE_FORMS:
        if match := form.fullmatch(text):
            start, end, _, label = match.groups(default="")
            return Stretch(line, _seconds(start), _seconds(end), label.strip())
    return None


def _seconds(time: str) -> float:
    return float(time.replace(",", "."))


def _starts_with_numbered_title(lines: list[Line]) -> bool:
    """Above lines with tabs, one with none is a title, even if it begins with two whole numbers."""
    if len(lines) < 2 or "\t" not in lines[1].text:
        return False
    return bool(re.fullmatch(r"\d+ \d+ [^\t]*", lines[0].text))


def _may_be_title(text: str) -> bool:
    return not _HAS_TIME.search(text) and text not in HEADINGS_OF_OTHER_TIMES


def _has_empty_time(line: str) -> bool:
    """Otherwise a label such as "7" would move up, and be taken for the time that is missing."""
    cells = [cell.strip() for cell in line.rstrip().split("\t")]
    return len(cells) == 3 and not all(cells[:2])
