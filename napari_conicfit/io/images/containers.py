"""Whether a video's container is longer than its file, by the sizes in its own header."""

import struct
from pathlib import Path
from typing import BinaryIO

_ASF_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")
_TRANSPORT_PACKETS = 188, 192, 204


def is_cut(path: Path) -> bool:
    """False too where nothing tells, as in an MPEG program stream or a live recording."""
    size = path.stat().st_size
    with open(path, "rb") as file:
        head = file.read(4096)
        try:
            if head.startswith(b"RIFF"):
                return _end_of_blocks(file, size, riff=True) > size
            if head[4:8] in (b"ftyp", b"moov", b"mdat", b"wide"):
                return _end_of_blocks(file, size, riff=False) > size
            if head.startswith(b"\x1aE\xdf\xa3"):
                return _end_of_matroska(head) > size
            if (at := head.find(_ASF_PROPERTIES)) >= 0:
                return bool(struct.unpack_from("<Q", head, at + 40)[0] > size)
        except (IndexError, struct.error):
            return True
    return b"G" in (head[:1], head[4:5]) and all(size % each for each in _TRANSPORT_PACKETS)


def _end_of_blocks(file: BinaryIO, size: int, riff: bool) -> int:
    """An AVI is a row of RIFF chunks, and an MP4 one of boxes. Each starts with its length."""
    end = 0
    while end + 8 <= size:
        file.seek(end)
        start = file.read(16)
        name, length = (start[:4], int.from_bytes(start[4:8], "little") + 8)
        if not riff:
            name, length = start[4:8], int.from_bytes(start[:4])
            length = int.from_bytes(start[8:]) if length == 1 else length
        if length < 8 or not (name == b"RIFF" if riff else name.isalnum()):
            break
        end += length + (length % 2 if riff and end + length < size else 0)
    return end


def _end_of_matroska(head: bytes) -> int:
    """The end of the segment, which follows the EBML header; 0 if its length is left open."""
    end = 0
    for _ in range(2):
        width = 9 - head[end + 4].bit_length()
        unknown = 2 ** (7 * width) - 1
        length = int.from_bytes(head[end + 4 :][:width]) & unknown
        if length == unknown:
            return 0
        end += 4 + width + length
    return end
