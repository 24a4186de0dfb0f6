import shutil

import pytest

pytestmark = pytest.mark.slow
DURATIONS = """Promise.all([...document.querySelectorAll("audio")].map(audio =>
    new Promise((resolve, reject) => {
        audio.oncanplaythrough = () => resolve(audio.duration);
        audio.onerror = () => reject(audio.error.message);
        audio.preload = "auto";
        audio.load();
    })))"""
SHOWN_PLAYERS = "[...document.querySelectorAll('audio')].filter(audio => audio.offsetParent).length"
OPEN_ALL = "document.querySelectorAll('details').forEach(details => details.open = true)"


def test_the_page_shows_its_results_and_its_audio_loads(browser, report, words):
    browser.open(report / "report.html", 1100)
    browser.evaluate(OPEN_ALL)
    rows = browser.evaluate(
        "[...document.querySelectorAll('.ranking tbody tr')]"
        ".map(row => [...row.cells].map(cell => cell.innerText))"
    )
    assert [(row[0], row[1], row[-1]) for row in rows if len(row) > 1] == [
        ("good", "81.9", "best"),
        ("_weak<b>", "38.2", "significantly worse"),
        ("good", "87.5", "best"),
        ("_weak<b>", "1.4", "significantly worse"),
        ("good", "76.4", "best"),
        ("_weak<b>", "75.0", "no clear difference"),
    ]
    text = browser.evaluate("document.body.innerText")
    for expected in [*words[:-1], "bell\\x07", "Made <up> figures", "wordrec compare '<i>'"]:
        assert expected in text
    assert browser.evaluate("document.scripts.length") == 0
    widths = browser.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == 2 + 4 + 2 + 31
    assert min(widths) > 100
    assert browser.evaluate(DURATIONS) == pytest.approx([1.0] * 31)
    requests = [e for e in browser.events if e["method"] == "Network.requestWillBeSent"]
    addresses = {request["params"]["request"]["url"] for request in requests}
    files = [report / "report.html", *report.glob("report-clips/*")]
    assert {a for a in addresses if not a.startswith("data:")} == {path.as_uri() for path in files}
    assert browser.evaluate(SHOWN_PLAYERS) == 31
    assert "holds no recordings" not in text


def test_the_page_on_its_own_shows_nothing_broken(browser, report, tmp_path):
    browser.open(shutil.copy(report / "report.html", tmp_path / "mailed.html"), 1100)
    browser.evaluate(OPEN_ALL)
    assert browser.evaluate(SHOWN_PLAYERS) == 0
    widths = browser.evaluate(
        "[...document.images].filter(image => image.offsetParent).map(image => image.naturalWidth)"
    )
    assert len(widths) == 2 + 4 + 2 and min(widths) > 100
    text = browser.evaluate("document.body.innerText")
    assert text.count("heard as") == 31
    assert "holds no recordings" in text and "The lines mark" not in text


def test_the_page_fits_a_phone(browser, report):
    browser.open(report / "report.html", 380)
    browser.evaluate(OPEN_ALL)
    assert browser.evaluate("document.documentElement.scrollWidth") <= 380
