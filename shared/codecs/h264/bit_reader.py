"""Reading headers (7.2, 9.1) in plain Python."""

_CHUNK = 16
_LARGEST = 2**32 - 2


class MalformedError(ValueError):
    """A header ends early, or holds a value that the standard forbids."""


class BitReader:
    """The bits of an unescaped NAL unit, from after its first byte."""

    __slots__ = ("_data", "_left", "_loaded", "_value")

    def __init__(self, data: bytes) -> None:
        chunk = data[1 : 1 + _CHUNK]
        self._data = data
        self._loaded = 1 + len(chunk)
        # The loaded bits that are still unread, and how many they are.
        self._value = int.from_bytes(chunk)
        self._left = 8 * len(chunk)

    @property
    def position(self) -> int:
        return 8 * self._loaded - self._left

    def _load(self) -> None:
        chunk = self._data[self._loaded : self._loaded + _CHUNK]
        if not chunk:
            raise MalformedError("the header ends early")
        self._value = self._value << 8 * len(chunk) | int.from_bytes(chunk)
        self._left += 8 * len(chunk)
        self._loaded += len(chunk)

    def bits(self, count: int) -> int:
        while count > self._left:
            self._load()
        self._left = left = self._left - count
        result = self._value >> left
        self._value -= result << left
        return result

    def flag(self) -> bool:
        return self.bits(1) == 1

    def unsigned(self, limit: int = _LARGEST) -> int:
        """ue(v)"""
        # A code of n zeros has 2n + 1 bits, and n is `_left` less the value's bit length. `left` remains after it.
        while (left := 2 * self._value.bit_length() - self._left - 1) < 0:
            if self._left > 64:
                raise MalformedError("a code is too long")
            self._load()
        code = self._value >> left
        self._value -= code << left
        self._left = left
        if code > limit + 1:
            raise MalformedError(f"{code - 1} is more than {limit}")
        return code - 1

    def signed(self, limit: int = _LARGEST // 2) -> int:
        """se(v), from -limit to limit."""
        code = self.unsigned(2 * limit)
        return (code + 1) >> 1 if code & 1 else -(code >> 1)

    def has_more(self) -> bool:
        """more_rbsp_data"""
        data = self._data.rstrip(b"\0")
        return self.position < 8 * len(data) - (data[-1] & -data[-1]).bit_length()
