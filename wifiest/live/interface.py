"""A monitor-mode interface on Linux as a feed: scapy opens it, and its bytes go straight to the compiled decoder."""

import errno
import logging
import shlex
import socket
import struct
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from wifiest._support.errors import InputError
from wifiest._support.records import NONE, Records, join
from wifiest.analysis.trace import TraceSummary
from wifiest.live.feed import STEP, Delivery, Feed, monitor_command, pipe_command
from wifiest.live.saving import RECORD_HEADER, SavedCapture, pcap_header
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.readers import radio
from wifiest.readers.capture import decode_packets
from wifiest.readers.detect import PCAP
from wifiest.readers.frames import ReadLog
from wifiest.readers.pcap import PACKET
from wifiest.slots.options import TraceOptions

KERNEL_BUFFER = 1 << 25  # the kernel doubles it, which holds about a second at 50,000 frames a second

_LONGEST_FRAME = 1 << 14
_BATCH_BYTES, _BATCH_FRAMES = 1 << 22, 1 << 13
_STAMP_TO_SOCKET = 30_000_000  # ns that a stamped frame may spend in the kernel

# Linux's numbers, which the socket module lacks.
_SO_RCVBUFFORCE, _SO_TIMESTAMPNS, _SO_RXQ_OVFL = 33, 35, 40
_SOL_PACKET, _PACKET_STATISTICS, _PACKET_AUXDATA = 263, 6, 8
_SIOCGIFFLAGS, _SIOCGIFHWADDR, _IFF_UP = 0x8913, 0x8927, 1
_TIMESPEC, _DROP_COUNT, _STATISTICS = struct.Struct("ll"), struct.Struct("I"), struct.Struct("II")
_NOTES_BYTES = 128


class InterfaceFeed(Feed):
    def __init__(self, name: str, options: TraceOptions, stop: threading.Event, saved: SavedCapture | None) -> None:
        self._name, self._saved, self.stop = name, saved, stop
        self._link = _check_interface(name)
        self._listener = _listen(name)
        self._socket: socket.socket = self._listener.ins
        self.summary = TraceSummary(name, options, ReadLog(PCAP))
        self._buffer = bytearray(_BATCH_BYTES)
        self._last_frame = np.empty(0, f.FRAME)
        # Frames that the kernel dropped, and those whose hole is marked. Drops while the socket was set up are no hole.
        self._dropped = self._marked = self._early_drops = self._new_drops()
        self._last_hole = 0
        self._failure: OSError | None = None

    def deliveries(self) -> Iterator[Delivery]:
        if self._saved:
            self._saved.write(pcap_header(self._link))
        stopped_at = None
        while True:
            started, before = time.monotonic(), time.time_ns()
            if self.stop.is_set():
                stopped_at = stopped_at or before
            self._dropped += self._new_drops()
            counted_at = time.time_ns()
            frames, drained = self._take_batch()
            if drained and self._dropped > self._marked:
                frames = join(frames, self._hole_marker(counted_at))
            yield Delivery(frames, complete_until=before - _STAMP_TO_SOCKET if drained else None)
            if self._failure and drained:
                raise InputError(
                    f"{self._name} went down or was unplugged ({self._failure.strerror}). If NetworkManager took it "
                    f"back, stop that with: sudo nmcli device set {shlex.quote(self._name)} managed no"
                )
            if stopped_at and (drained or (frames["time"] > stopped_at).any()):
                return
            if drained:
                time.sleep(max(started + STEP - time.monotonic(), 0))

    def notices(self) -> dict[str, str]:
        if not (dropped := max(self._dropped, self._marked) - self._early_drops):
            return {}
        saved = " The saved capture does not mark the holes." if self._saved else ""
        return {
            "drops": f"The kernel dropped {dropped:,} frames, most lately before {self._last_hole / 1e9:.3f} s. Those "
            f"stretches are missing data and have no count. Free the processor, or read the output faster.{saved}"
        }

    def close(self) -> None:
        self._listener.close()
        if self._saved:
            self._saved.close()

    def _new_drops(self) -> int:
        return int(_STATISTICS.unpack(self._socket.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, _STATISTICS.size))[1])

    def _take_batch(self) -> tuple[Records, bool]:
        """The frames that are waiting, and whether that was all of them."""
        offsets, holes, end, drained = self._receive()
        if not offsets:
            return np.empty(0, f.FRAME), drained
        if self._saved:
            self._saved.begin()
            self._saved.write(memoryview(self._buffer)[:end])
        data = np.frombuffer(self._buffer, np.uint8)[:end]
        packets = _index(data, np.array(offsets), self._link)
        self.summary.log.records += len(packets)
        frames = decode_packets(data, packets, self.summary.log)
        if holes:
            self._last_hole = int(packets["time"][holes[-1]])
            after = np.searchsorted(np.maximum.accumulate(frames["time"]), packets["time"][holes])
            frames["flags"][after[after < len(frames)]] |= f.AFTER_LOSS
        if len(frames):
            self._last_frame = frames[-1:].copy()
        return frames, drained

    def _receive(self) -> tuple[list[int], list[int], int, bool]:
        """Fill the buffer with pcap records. Returns the frames' offsets, which follow a hole, the end, and if dry."""
        view, receive, end = memoryview(self._buffer), self._socket.recvmsg_into, 0
        offsets: list[int] = []
        holes: list[int] = []
        flags = int(socket.MSG_TRUNC | socket.MSG_DONTWAIT)
        while end + RECORD_HEADER.size + _LONGEST_FRAME <= _BATCH_BYTES and len(offsets) < _BATCH_FRAMES:
            start = end + RECORD_HEADER.size
            try:
                length, notes, _, _ = receive([view[start : start + _LONGEST_FRAME]], _NOTES_BYTES, flags)
            except BlockingIOError:
                return offsets, holes, end, True
            except OSError as error:  # told once, and ahead of the frames that are still waiting
                if self._failure:
                    return offsets, holes, end, True
                self._failure = error
                continue
            # The kernel notes the time stamp, and then its count of drops if there have been any.
            if len(notes) > 1 and 0 < (lost := (_DROP_COUNT.unpack(notes[1][2])[0] - self._marked) % 2**32) < 2**31:
                self._marked += lost
                holes.append(len(offsets))
            captured = min(length, _LONGEST_FRAME)
            RECORD_HEADER.pack_into(view, end, *_TIMESPEC.unpack(notes[0][2]), captured, length)
            offsets.append(start)
            end = start + captured
        return offsets, holes, end, False

    def _hole_marker(self, now: int) -> Records:
        """A nameless frame that ends a hole which no real frame has followed. Without it the hole would seem silent."""
        marker = self._last_frame.copy()
        self._marked, self._last_hole = self._dropped, now
        for clock in ("tsft", "timestamp", "time"):
            marker[clock] += np.maximum(now - marker["time"], 0) * (marker[clock] != NONE)
        marker["sender"] = marker["receiver"] = marker["bssid"] = marker["aggregate"] = marker["priority"] = NONE
        marker["kind"], marker["flags"], marker["nav"] = k.CONTROL, f.AFTER_LOSS, 0
        return marker


def _index(data: np.ndarray, offsets: np.ndarray, link: int) -> Records:
    headers = data[offsets[:, None] + np.arange(-RECORD_HEADER.size, 0)].view("<u4").astype(np.int64)
    packets = np.zeros(len(offsets), PACKET)
    packets["time"] = headers[:, 0] * 1_000_000_000 + headers[:, 1]
    packets["offset"], packets["captured"], packets["length"] = offsets, headers[:, 2], headers[:, 3]
    packets["resolution"], packets["link"] = 1, link
    return packets


def _check_interface(name: str) -> int:
    """The interface's link type, if it can be watched. Asking needs no permission."""
    quoted = shlex.quote(name)
    if sys.platform != "linux":
        raise InputError(f"-i works on Linux only. Use: sudo tcpdump -I -i {quoted} -U -w - | wifiest watch -")
    names = [known for _, known in socket.if_nameindex()]
    if name not in names:
        raise InputError(
            f"There is no interface {name}; this machine has {', '.join(names)}. List the wireless ones with: iw dev"
        )
    hardware = _ask(name, _SIOCGIFHWADDR)
    if hardware not in radio.LINK_OF_HARDWARE:
        raise InputError(f"{name} is not in monitor mode. Switch it with: {monitor_command(quoted)}")
    if not _ask(name, _SIOCGIFFLAGS) & _IFF_UP:
        raise InputError(f"{name} is down. Bring it up with: sudo ip link set {quoted} up")
    return radio.LINK_OF_HARDWARE[hardware]


def _ask(name: str, request: int) -> int:
    import fcntl

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as any_socket:
        return int(struct.unpack_from("H", fcntl.ioctl(any_socket, request, struct.pack("40s", name.encode())), 16)[0])


def _listen(name: str) -> Any:
    import scapy.error  # noqa: F401 (sets up the log)

    log = logging.getLogger("scapy.runtime")
    was_disabled, log.disabled = log.disabled, True  # it would complain that no dissector is loaded
    try:
        from scapy.arch.linux import L2ListenSocket

        listener = L2ListenSocket(iface=name, promisc=False, nofilter=1)
    except OSError as error:
        if error.errno not in (errno.EPERM, errno.EACCES):
            raise InputError(f"Cannot capture on {name}: {error.strerror}. Check it with: iw dev") from error
        raise InputError(
            f"No permission to capture on {name}. Let tcpdump alone be root: {pipe_command(shlex.quote(name))}"
        ) from error
    finally:
        log.disabled = was_disabled
    listener.ins.setsockopt(_SOL_PACKET, _PACKET_AUXDATA, 0)
    listener.ins.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
    listener.ins.setsockopt(socket.SOL_SOCKET, _SO_RXQ_OVFL, 1)
    listener.ins.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, KERNEL_BUFFER)
    with suppress(PermissionError):  # then the buffer is as large as net.core.rmem_max allows
        listener.ins.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, KERNEL_BUFFER)
    return listener
