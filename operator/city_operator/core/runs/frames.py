"""Finds a result in a container's log, which is a frame or else the whole log, and the log without its frames.

A frame is these lines, between which there may be others:

    city-result begin
    city-result data <base64>
    city-result end <length> <SHA-256>

The kubelet serves a log only from its last rotation on, and does not say that there was one. With the length and the
hash, a result that has lost a part is never taken for whole.
"""

import base64
import hashlib
import re
from contextlib import suppress

from city_operator.api.outputs import MAX_LOG_BYTES, MAX_RESULT_BYTES
from city_operator.api.vocabulary import Reason

END = "city-result end"
_END = END.encode() + rb" +(?P<length>[0-9]{1,18}) +(?P<sha256>[0-9a-f]{64})"
_LINE = re.compile(rb"^(?:city-result begin|city-result data (?P<data>[A-Za-z0-9+/=]*)|%b)\r?$" % _END, re.MULTILINE)
_LINE_WITH_END = re.compile(_LINE.pattern + rb"\n?", re.MULTILINE)
_LONGEST_FRAME = 2 * MAX_RESULT_BYTES  # in base64, with room to spare
_LIMIT = f"{MAX_RESULT_BYTES} bytes (512 KiB)"


def without_frames(log: bytes) -> bytes:
    """The lines of a log that are for people to read."""
    return _LINE_WITH_END.sub(b"", log) if b"city-result " in log else log


class LogTail:
    """Takes a log piece by piece, and holds its end. It leaves out frames, of which one could fill it."""

    def __init__(self) -> None:
        self.lines_fed = 0
        self._kept = b""
        self._line = b""  # the line that has not ended yet

    def feed(self, piece: bytes) -> None:
        self.lines_fed += piece.count(b"\n")
        whole, newline, rest = (self._line + piece).rpartition(b"\n")
        self._kept = (self._kept + without_frames(whole + newline))[-MAX_LOG_BYTES:]
        self._line = rest[-MAX_LOG_BYTES:]

    @property
    def data(self) -> bytes:
        return (self._kept + without_frames(self._line))[-MAX_LOG_BYTES:]


class UnusableResultError(Exception):
    def __init__(self, reason: Reason, message: str) -> None:
        super().__init__(message)
        self.reason, self.message = reason, message


class ResultReader:
    """Takes a log piece by piece, and holds a bounded part of it however long it is."""

    def __init__(self, termination_message: str) -> None:
        """If the termination message is a frame's last line, only that frame will do, even if the log has lost it."""
        self._announced = termination_message.strip().encode() if termination_message.startswith(END) else None
        self._plain = bytearray()  # the start of the log
        self._line = bytearray()  # the line that has not ended yet
        self._open: bytearray | None = None  # the base64 of the frame that has not ended yet
        self._last: tuple[bytes, bytearray] | None = None  # the last line and the base64 of the latest frame

    def feed(self, piece: bytes) -> None:
        self._plain += piece[: MAX_RESULT_BYTES + 1 - len(self._plain)]
        whole, newline, rest = piece.rpartition(b"\n")
        if newline:
            self._scan(bytes(self._line) + whole)
            self._line.clear()
        self._line += rest[: _LONGEST_FRAME - len(self._line)]

    def _scan(self, lines: bytes) -> None:
        for line in _LINE.finditer(lines):
            if line["length"]:
                self._last, self._open = (line[0].strip(), self._open or bytearray()), None
            elif line["data"] is None:
                self._open = bytearray()
            else:
                self._open = self._open or bytearray()
                self._open += line["data"][: _LONGEST_FRAME - len(self._open)]

    def result(self) -> bytes:
        """The result, once all of the log has been fed. Raises UnusableResultError if it is too large or not whole."""
        self._scan(bytes(self._line))
        if self._announced is None and self._open is not None:
            raise UnusableResultError(Reason.OUTPUT_LOST, "the frame of its result has no valid last line")
        if self._announced or self._last:
            last_line, encoded = self._last or (b"", bytearray())
            return _unframed(self._announced or last_line, encoded)
        if len(self._plain) > MAX_RESULT_BYTES:
            raise UnusableResultError(Reason.OUTPUT_TOO_LARGE, f"it printed more than a result may have, {_LIMIT}")
        return bytes(self._plain)


def _unframed(last_line: bytes, encoded: bytearray) -> bytes:
    if (end := re.fullmatch(_END, last_line)) is None:
        raise UnusableResultError(Reason.OUTPUT_LOST, f"its termination message is not `{END} LENGTH SHA-256`")
    if (length := int(end["length"])) > MAX_RESULT_BYTES:
        raise UnusableResultError(Reason.OUTPUT_TOO_LARGE, f"its result has {length} bytes, and may have {_LIMIT}")
    with suppress(ValueError):
        data = base64.b64decode(encoded)
        if len(data) == length and hashlib.sha256(data).hexdigest().encode() == end["sha256"]:
            return data
    found = len(encoded.rstrip(b"=")) * 3 // 4
    if found < length:
        what = f"its log has only {found} of the {length} bytes of its result, as after a log rotation"
    else:
        what = "the result in its log does not have the length and the SHA-256 that its frame gives"
    raise UnusableResultError(Reason.OUTPUT_LOST, what)
