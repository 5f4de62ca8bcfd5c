"""Splits rows into batches, so that work on them needs bounded memory."""


def batches(count: int, size: int) -> list[slice]:
    """Slices of `size` rows, or of one if `size` is less, that cover `count` rows in order."""
    size = max(1, size)
    return [slice(start, start + size) for start in range(0, count, size)]
