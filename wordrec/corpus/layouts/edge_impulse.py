from wordrec.corpus.layouts.lists.edge_impulse import info_files  # noqa: F401 MOVED
