"""Keys as they are pressed, including those of a presenter's remote, which has no Enter."""

import contextlib
import os
import re
import sys
import time
from collections.abc import Callable, Collection, Iterator

import click

FORWARD, BACK, BLANK = "Page Down", "Page Up", "."
Pressed = Callable[[], list[str]]

_POLL_S = 0.02
# A terminal's escape sequences, and the two characters that Windows gives for such a key.
_KEY = re.compile(r"\x1b[\[O][0-9;]*.|[\x00\xe0].|.", re.DOTALL)
_NAMES = {
    **dict.fromkeys(("\x1b[6~", "\xe0Q", "\x00Q"), FORWARD),
    **dict.fromkeys(("\x1b[5~", "\xe0I", "\x00I"), BACK),
    "\r": "\n",
    "\x7f": "\b",
}


def at_hand() -> bool:
    """Whether somebody can type. A script's input is left alone, and so is a background job's."""
    if not sys.stdin or not sys.stdin.isatty():
        return False
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    return True


@contextlib.contextmanager
def keyboard() -> Iterator[Pressed]:
    """Gives a function for the keys since its last call. What was typed before is dropped."""
    if not at_hand():
        yield list
        return
    with _unbuffered() as read:
        yield lambda: [_NAMES.get(key, key.lower()) for key in _KEY.findall(read())]


def ask(question: str, at_once: Collection[str] = ()) -> str:
    """A line in lower case, or a key of ``at_once``. The remote's forward key is an empty line."""
    if not at_hand():
        return str(click.prompt(question, default="", show_default=False)).strip().lower()
    with keyboard() as pressed:
        click.echo(f"{question}: ", nl=False)
        line = ""
        while True:
            time.sleep(_POLL_S)
            for key in pressed():
                if key in at_once:
                    click.echo()
                    return key
                if key in ("\n", FORWARD):
                    click.echo()
                    return line.strip() if key == "\n" else ""
                if key == "\b" and line:
                    line = line[:-1]
                    click.echo("\b \b", nl=False)
                elif len(key) == 1 and key.isprintable():
                    line += key
                    click.echo(key, nl=False)


@contextlib.contextmanager
def _unbuffered() -> Iterator[Callable[[], str]]:
    if sys.platform == "win32":
        import msvcrt

        def read() -> str:
            keys = ""
            while msvcrt.kbhit():
                keys += (key := msvcrt.getwch())
                if key in "\x00\xe0" and (key == "\x00" or msvcrt.kbhit()):
                    keys += msvcrt.getwch()
            return keys

        read()
        yield read
    else:
        import select
        import termios
        import tty

        def read() -> str:
            if not select.select([descriptor], [], [], 0)[0]:
                return ""
            if not (data := os.read(descriptor, 1024)):
                raise click.Abort
            return data.decode(errors="replace")

        before = termios.tcgetattr(descriptor := sys.stdin.fileno())
        tty.setcbreak(descriptor)
        try:
            yield read
        finally:
            with contextlib.suppress(termios.error):
                termios.tcsetattr(descriptor, termios.TCSAFLUSH, before)
