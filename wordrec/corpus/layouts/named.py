from wordrec.corpus.layouts.paths.known_layouts import FOLDER_LAYOUTS  # noqa: F401 MOVED
