"""Cutting what does not fit a packet."""


def even_pieces(data: bytes, limit: int) -> list[bytes]:
    """The fewest pieces of at most `limit` bytes. They are nearly equal, since parity is as long as the longest."""
    count = -(-len(data) // limit)
    return [data[len(data) * piece // count : len(data) * (piece + 1) // count] for piece in range(count)]
