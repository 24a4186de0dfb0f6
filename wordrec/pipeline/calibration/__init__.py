"""The confidence: holding data out, fitting it, and choosing its threshold."""
