"""The arrays of a model's parts share one file, and prefixes keep their names apart."""

from wordrec._support.arrays import Arrays


def stream_prefix(set_number: int, stream_number: int) -> str:
    return f"set{set_number}/stream{stream_number}/"


def extractor_prefix(stream_number: int) -> str:
    return f"extractor{stream_number}/"


def with_prefix(arrays: Arrays, prefix: str) -> Arrays:
    return {prefix + name: array for name, array in arrays.items()}


def under_prefix(arrays: Arrays, prefix: str) -> Arrays:
    """Those whose names have the prefix, without it."""
    return {
        name.removeprefix(prefix): array
        for name, array in arrays.items()
        if name.startswith(prefix)
    }
