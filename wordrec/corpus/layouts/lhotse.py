from wordrec.corpus.layouts.lists.lhotse import lhotse_files  # noqa: F401 MOVED
