from wordrec.report.fonts import fallback_for


def test_another_font_supplies_what_the_usual_one_lacks():
    assert fallback_for("seven") == ([], set())
    # matplotlib ships the STIX fonts, which have this script letter.
    families, missing = fallback_for("\U0001d49c\u0378")
    assert len(families) == 1
    assert missing == {"\u0378"}
