"""The numbers and strings of ADFS."""

import zstandard

from ._errors import AdfsError

MAX_VARINT_BYTES = 10


class ByteReader:
    """Takes fields from the front of some bytes, and raises AdfsError where they run out."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self.offset = 0

    @property
    def bytes_left(self) -> int:
        return len(self._data) - self.offset

    def take(self, size_bytes: int) -> bytes:
        if size_bytes > self.bytes_left:
            raise AdfsError(f"it is cut short, by at least {size_bytes - self.bytes_left} bytes")
        self.offset += size_bytes
        return self._data[self.offset - size_bytes : self.offset]

    def u8(self) -> int:
        return self.take(1)[0]

    def u32(self) -> int:
        return int.from_bytes(self.take(4), "little")

    def varint(self) -> int:
        number = 0
        for position in range(MAX_VARINT_BYTES):
            byte = self.u8()
            number |= (byte & 0x7F) << 7 * position
            if byte < 0x80:
                return number
        raise AdfsError(f"a varint has over {MAX_VARINT_BYTES} bytes")

    def signed(self) -> int:
        zigzag = self.varint()
        return zigzag >> 1 ^ -(zigzag & 1)

    def sized(self) -> bytes:
        return self.take(self.varint())

    def compressed(self, max_bytes: int) -> bytes:
        """A length, and a sized zstd frame that holds exactly that many bytes."""
        size_bytes, frame = self.varint(), self.sized()
        if size_bytes > max_bytes:
            raise AdfsError(f"it inflates to {size_bytes} bytes, past the limit of {max_bytes}")
        try:
            # Unlike decompress(), a stream allocates nothing on the word of the frame's header.
            inflated = zstandard.ZstdDecompressor().stream_reader(frame).read(size_bytes + 1)
        except zstandard.ZstdError as error:
            raise AdfsError(f"its zstd frame is damaged: {error}") from None
        if len(inflated) != size_bytes:
            raise AdfsError(f"its zstd frame does not hold the stated {size_bytes} bytes")
        return inflated

    def expect_end(self) -> None:
        if self.bytes_left:
            raise AdfsError(f"{self.bytes_left} bytes are left over")
