import re
import sys
import threading

from wordrec._support.progress import advancing, listening, tracked, tracked_jobs
from wordrec.cli import progress


def test_jobs_count_by_their_costs_from_any_thread():
    heard = []
    with listening(lambda *report: heard.append(report)):
        short, long = tracked_jobs([lambda: 7, lambda: list(advancing("abc", 3))], [1, 3], "Work")
    thread = threading.Thread(target=long)
    thread.start()
    thread.join()
    assert short() == 7
    assert heard == [("Work", done, 1000) for done in (0, 250, 500, 750, 1000)]


def test_a_log_is_told_the_time_left_ever_less_often(monkeypatch, capsys):
    now_s = 0
    monkeypatch.setattr(progress.time, "monotonic", lambda: now_s)
    with progress.showing_progress():
        for _ in tracked(range(200), "Long", 200):
            now_s += 1
        for _ in tracked(range(9), "Short", 9):
            now_s += 1
    assert capsys.readouterr().err.splitlines() == [
        "Long...",
        "Long: 5% done, about 3 min left",
        "Long: 10% done, about 3 min left",
        "Long: 20% done, about 3 min left",
        "Long: 40% done, about 2 min left",
        "Long: 80% done, about 40 s left",
        "Short...",
    ]


def test_a_bar_has_an_estimate_after_one_slow_step(monkeypatch, capsys):
    now_s = 0
    monkeypatch.setattr("rich.console.monotonic", lambda: now_s)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    with progress.showing_progress():
        for step in tracked(range(4), "Long", 4):
            if step == 1:
                break
            now_s += 100
    assert re.search(r"25%.*0:05:00.* left", capsys.readouterr().err)
