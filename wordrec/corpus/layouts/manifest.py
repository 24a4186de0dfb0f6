from wordrec.corpus.layouts.lists.manifest import read_manifest  # noqa: F401 MOVED
from wordrec.corpus.layouts.lists.manifest_writing import encode_manifest, write_manifest  # noqa: F401 MOVED
