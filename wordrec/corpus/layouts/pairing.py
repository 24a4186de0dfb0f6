from wordrec.corpus.layouts.labels.htk import has_htk_times  # noqa: F401 MOVED
from wordrec.corpus.layouts.labels.pairing import LABEL_ENDINGS, label_pairs  # noqa: F401 MOVED
