import io
from dataclasses import replace

import numpy as np
import pytest
import soundfile

import wordrec
from wordrec.report.mistakes import worst_mistakes


def test_the_worst_errors_sound_as_the_system_heard_them(make_study):
    study = make_study({("a", 20): 3})
    mistakes = worst_mistakes(study, study.results[0], 2, audio=True)
    assert [mistake.deficit for mistake in mistakes] == [3, 2]
    played, _ = soundfile.read(io.BytesIO(mistakes[0].clip.wav))
    snr_db = 10 * np.log10(played[2600:5400].var() / played[:2200].var())
    assert snr_db == pytest.approx(20, abs=1)
    assert mistakes[0].clip.word_s == pytest.approx((0.3, 0.7), abs=0.1)


def test_an_error_is_shown_at_the_rate_of_the_corpus_not_of_its_file(make_study):
    study = replace(make_study({("a", None): 1}), corpus_rate_hz=6000)
    assert worst_mistakes(study, study.results[0], 1, audio=True)[0].clip.top_hz == 3000


def test_the_report_points_at_a_wrong_label(tones, tmp_path):
    first, *rest = wordrec.load_corpus(tones)
    result = wordrec.evaluate([replace(first, word="3"), *rest], "mfcc", folds="speaker", jobs=1)
    page = result.save(tmp_path).read_text(encoding="utf-8")
    assert "may be at fault in 1 recording," in page
    assert page.count("Check the label") == 1
