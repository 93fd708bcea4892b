"""A tap device that passes for a monitor-mode interface, in a network namespace of its own."""

import ctypes
import fcntl
import os
import socket
import struct
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

NAME = "mon0"
RADIOTAP, ETHERNET = 803, 1

_CLONE_NEWNET = 0x40000000
_TUNSETIFF, _TUNSETLINK, _SIOCSIFFLAGS = 0x400454CA, 0x400454CD, 0x8914
_IFF_TAP, _IFF_NO_PI = 0x0002, 0x1000


class Unavailable(Exception):
    pass


class Tap:
    """One thread lives in the namespace. What `inside` runs is there too, as are the processes that it starts."""

    def __init__(self, thread, device):
        self._thread, self._device = thread, device

    def inside(self, function, *arguments, **keywords):
        return self._thread.submit(function, *arguments, **keywords).result()

    def set_link(self, hardware):
        fcntl.ioctl(self._device, _TUNSETLINK, hardware)

    def set_up(self, up):
        with self.inside(socket.socket, socket.AF_UNIX, socket.SOCK_DGRAM) as control:
            fcntl.ioctl(control, _SIOCSIFFLAGS, struct.pack("16sH22x", NAME.encode(), up))

    def send(self, frame):
        os.write(self._device, frame)

    def play(self, records):
        """Send records at their own pace."""
        started = time.monotonic() - records[0][0] / 1e6
        for stamp, frame, _ in records:
            if (early := started + stamp / 1e6 - time.monotonic()) > 0.001:
                time.sleep(early)
            self.send(frame)


@contextmanager
def monitor_tap():
    with ThreadPoolExecutor(1) as thread, ExitStack() as stack:
        try:
            device = thread.submit(_create).result()
        except OSError as error:
            raise Unavailable(f"a tap device in a new network namespace needs root on Linux ({error})") from error
        stack.callback(os.close, device)
        tap = Tap(thread, device)
        tap.set_link(RADIOTAP)
        tap.set_up(True)
        yield tap


def _create():
    if sys.platform != "linux":
        raise OSError(f"this is {sys.platform}")
    if ctypes.CDLL(None, use_errno=True).unshare(_CLONE_NEWNET):
        raise OSError(os.strerror(ctypes.get_errno()))
    device = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(device, _TUNSETIFF, struct.pack("16sH22x", NAME.encode(), _IFF_TAP | _IFF_NO_PI))
    return device
