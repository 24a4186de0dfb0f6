"""wordrec beside its peers, on the same speech and one thread each.

python -m benchmarks.speed CORPUS [--words 4] [--tokens 100] [--only hmm dtw ...]
"""

import argparse
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks import dtw_speed, feature_speed, hmm_speed, limits, process_speed
from benchmarks.timing import HEADER, Speech

_PARTS = ["hmm", "features", "dtw", "limits", "startup"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="real speech at one sample rate, with speakers")
    parser.add_argument("--words", type=int, default=4, help="words to train; hmmlearn is slow")
    parser.add_argument("--tokens", type=int, default=100, help="tokens to score against all words")
    parser.add_argument("--only", nargs="+", choices=_PARTS, default=_PARTS)
    options = parser.parse_args()
    speech = Speech(options.corpus)
    parts = {
        "hmm": hmm_speed.rows(speech, options.words, options.tokens),
        "features": feature_speed.rows(speech),
        "dtw": dtw_speed.rows(speech),
        "limits": limits.rows(speech),
        "startup": process_speed.startup_rows(speech),
    }
    print(HEADER)
    with threadpool_limits(1):
        for name in options.only:
            for row in parts[name]:
                print(row, flush=True)


if __name__ == "__main__":
    main()
