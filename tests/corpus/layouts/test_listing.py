from wordrec.corpus import load_corpus


def test_links_are_followed_but_not_in_circles(tree):
    root = tree("corpus/yes/a.wav", "elsewhere/b.wav") / "corpus"
    (root / "no").symlink_to(root.parent / "elsewhere")
    (root / "yes" / "loop").symlink_to(root)
    assert [u.path for u in load_corpus(root)] == [root / "no/b.wav", root / "yes/a.wav"]


def test_rarer_formats_are_listed_but_not_features_or_the_videos_of_recordings(tree):
    root = tree("yes/a.mov", "yes/b.mkv", "no/c.wav", "no/c.mov")
    (root / "no/d.htk").write_bytes(bytes.fromhex("00000001 00000271 0002 0000 0000"))
    (root / "no/e.htk").write_bytes(bytes.fromhex("00000001 000186a0 0004 0006 00000000"))
    (root / "no/f.sf").write_bytes(bytes.fromhex("64a30100") + bytes(1024))
    (root / "no/g.sf").write_text("Signature-Version: 1.0")
    assert sorted(u.path.stem for u in load_corpus(root)) == list("abcdf")
