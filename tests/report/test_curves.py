from wordrec.report.curves import snr_sweeps


def test_snr_is_swept_only_if_it_varies(make_study):
    study = make_study({("a", 5): 3, ("a", None): 0, ("a", 20): 1, ("b", 20): 2})
    (sweep,) = snr_sweeps(study)
    assert sweep.x_values == ["clean", "20 dB", "5 dB"]
    percentages = {curve.name: curve.percentages for curve in sweep.curves}
    assert percentages == {"a": [100, 75, 25], "b": [None, 50, None]}
    assert snr_sweeps(make_study({("a", 5): 1, ("b", 5): 2})) == []
