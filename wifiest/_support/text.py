"""Bytes to lines of text."""

import codecs
import io
from collections.abc import Iterator

from wifiest._support.errors import InputError
from wifiest._support.stream import ByteStream

AS_UTF8 = "Save it as UTF-8, or convert it with: iconv -f UTF-16 -t UTF-8 FILE > converted (-f names its encoding)"

_BLOCK_BYTES = 1 << 20
_LONGEST_LINE = 1 << 22  # letters; as in a text trace
_LONGEST_QUOTE = 80  # letters of a cell in a message


class Lines:
    """A stream's lines. `arrived` counts those that could be taken so far without waiting for a pipe."""

    def __init__(self, stream: ByteStream) -> None:
        self._stream = stream
        self.arrived = 0

    def __iter__(self) -> Iterator[str]:
        stream, rest, block = self._stream, "", memoryview(bytearray(_BLOCK_BYTES))
        # Names and numbers are ASCII in every code page, so a byte that is not UTF-8 can only be in a label.
        decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder("utf-8")("backslashreplace"), True)
        while size := stream.fill(block):
            stream.refuse_endless_table()
            text = decoder.decode(block[:size])
            if "\0" in text:
                raise InputError(f"{stream.name} is not text in UTF-8. It may be a workbook, or UTF-16. {AS_UTF8}.")
            lines = io.StringIO(rest + text).readlines()
            rest = lines.pop() if lines and not lines[-1].endswith("\n") else ""
            if len(rest) > _LONGEST_LINE:
                raise InputError(f"{stream.name} has a line of over 4 MB. Put each row on a line of its own.")
            self.arrived += len(lines)
            yield from lines
        if (rest := rest + decoder.decode(b"", final=True)) and not stream.broken:  # if cut short, it may lack digits
            self.arrived += 1
            yield rest


def quoted(cell: str) -> str:
    return repr(cell if len(cell) <= _LONGEST_QUOTE else cell[:_LONGEST_QUOTE] + "...")
