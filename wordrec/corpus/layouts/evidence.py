from wordrec.corpus.layouts.audio_evidence import FULL_SAMPLE, QUICK_SAMPLE, Evidence  # noqa: F401 MOVED
