from wordrec.corpus.layouts.labels.mlf import master_files  # noqa: F401 MOVED
