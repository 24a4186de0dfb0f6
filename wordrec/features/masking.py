"""Auditory masking of log energies, which Paliwal (1999) suggests and does not specify."""

import numpy as np

from wordrec._support.arrays import Floats

# A triangle on the Bark scale is the usual outline of masking. It reaches further upwards.
# Stored models depend on these slopes, so a change needs a setting and a migration.
_UPWARD_DB_PER_BARK = 10.0
_DOWNWARD_DB_PER_BARK = 25.0


def spread_over_channels(levels_db: Floats, centres_hz: Floats) -> Floats:
    """The strongest skirt that any channel of a frame puts on each: (frames, channels)."""
    barks = _hz_to_bark(centres_hz)
    upward = _decayed_peaks(levels_db, _UPWARD_DB_PER_BARK * barks)
    downward = _decayed_peaks(levels_db[:, ::-1], -_DOWNWARD_DB_PER_BARK * barks[::-1])
    return np.maximum(upward, downward[:, ::-1])


def spread_over_time(levels_db: Floats, fall_db_per_frame: float) -> Floats:
    """The strongest trace that a channel's frames so far leave in each: (frames, channels)."""
    falls_db = fall_db_per_frame * np.arange(len(levels_db))
    return _decayed_peaks(levels_db.T, falls_db).T


def _hz_to_bark(frequencies_hz: Floats) -> Floats:
    """Traunmüller's (1990) formula."""
    return 26.81 * frequencies_hz / (1960 + frequencies_hz) - 0.53


def _decayed_peaks(levels_db: Floats, falls_db: Floats) -> Floats:
    """Along each row, the largest over j <= i of levels[j] - (falls[i] - falls[j])."""
    return np.maximum.accumulate(levels_db + falls_db, axis=1) - falls_db
