"""The device's end of a serial port: a pseudo-terminal behind a stable name, as udev gives one.

Under Wine, .ci/windows/com_ports.py makes it, and pyserial's Windows code opens it.
"""

import contextlib
import ctypes
import os
import select
import socket
import sys
from pathlib import Path

import pytest

_WINE_SERVER = os.environ.get("DAQ_TEST_COM_PORTS")
NO_PSEUDO_TERMINAL = "Windows itself has no pseudo-terminal to stand in for a serial port"
exclusive = pytest.mark.skipif(sys.platform == "win32", reason="Wine lets two programs open a port")
has_baud = pytest.mark.skipif(sys.platform == "win32", reason="Wine's line shows no baud rate")
_TCGETS2 = 0x802C542A  # Linux's struct termios2, which ends in the output speed


class _Line:
    def __init__(self, path):
        self.port = str(path)
        self._end = None

    def __enter__(self):
        self.plug()
        return self

    def __exit__(self, *_):
        self.unplug()

    def offer(self, data):
        """Write what fits, as a UART does, and return how much that was."""
        with contextlib.suppress(BlockingIOError):
            return 0 if self._end is None else self._write(data)
        return 0

    def write(self, data):
        while data := data[self.offer(data) :]:
            assert select.select([], [self._end], [], 30)[1], "nobody reads the port"

    def read(self):
        with contextlib.suppress(BlockingIOError):
            return b"" if self._end is None else self._read()
        return b""


class _PosixLine(_Line):
    def plug(self):
        import tty

        if self._end is None:
            self._end, self._slave = os.openpty()
            tty.setraw(self._slave)
            os.set_blocking(self._end, False)
            Path(self.port).symlink_to(os.ttyname(self._slave))

    def unplug(self):
        if self._end is not None:
            Path(self.port).unlink()
            os.close(self._end)
            os.close(self._slave)
            self._end = None

    @property
    def baud(self):
        """What the program at the other end has set. None while unplugged."""
        import fcntl

        if self._end is None:
            return None
        return int.from_bytes(fcntl.ioctl(self._slave, _TCGETS2, bytes(44))[-4:], sys.byteorder)

    def _write(self, data):
        return os.write(self._end, data)

    def _read(self):
        return os.read(self._end, 4096)


class _WineLine(_Line):
    """The name is a path, or a COM port above those that Wine has given out, such as COM77."""

    def __init__(self, path):
        if not _WINE_SERVER:
            pytest.skip(NO_PSEUDO_TERMINAL)
        super().__init__(path)

    def plug(self):
        if self._end is None:
            end = socket.create_connection(("127.0.0.1", int(_WINE_SERVER)))
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            end.sendall(self._link() + b"\n")
            assert end.recv(1) == b"\n"
            end.setblocking(False)
            self._end = end

    def unplug(self):
        if self._end is not None:
            end, self._end = self._end, None
            # The server hangs up once the port has gone.
            with end, contextlib.suppress(ConnectionError):
                end.setblocking(True)
                end.shutdown(socket.SHUT_WR)
                while end.recv(4096):
                    pass

    def _link(self):
        if self.port.startswith("COM"):
            return f"{os.environ['WINEPREFIX']}/dosdevices/{self.port.lower()}".encode()
        unix_name = ctypes.CDLL("kernel32").wine_get_unix_file_name
        unix_name.restype = ctypes.c_char_p
        return unix_name(ctypes.c_wchar_p(self.port))

    def _write(self, data):
        return self._end.send(data)

    def _read(self):
        return self._end.recv(4096)


Pty = _WineLine if sys.platform == "win32" else _PosixLine
