"""Labels that are written in the recordings' paths, by a known layout or a pattern."""
