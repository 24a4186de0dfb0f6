"""Folders and globs as AUDIO arguments."""

import shutil
from pathlib import Path


def test_recognize_takes_folders_and_globs(cli, tone_model, tones, tmp_path):
    for name in ("a/take10.wav", "a/take2.wav", "a/b/take[1].wav", "a/take2.txt", "a/._take2.wav"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copy(tones / "recordings" / "1_ann_0.wav", tmp_path / name)
    (tmp_path / "empty").mkdir()

    def found(argument):
        outcome = cli("recognize", tone_model, tmp_path / argument, "--json")
        return outcome.status, [Path(line["path"]).name for line in outcome.json_lines]

    assert found("a") == found("**/*.wav") == (0, ["take[1].wav", "take2.wav", "take10.wav"])
    assert found("a/take*") == (0, ["take2.wav", "take10.wav"])
    assert found("a/b/take[1].wav") == (0, ["take[1].wav"])
    for nothing in ("empty", "*.mp3"):
        assert found(nothing) == (1, [nothing])
        assert "no audio files" in cli("recognize", tone_model, tmp_path / nothing).err
