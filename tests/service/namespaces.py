"""Run by ``staged_machine.py`` in a user namespace. Nothing here reaches this machine's mounts.

    machine ROOT FOLDER...    makes ROOT the root, with these folders, until stdin ends
    unit FILE [COMMAND...]    runs the unit's command, or another, in the unit's sandbox

The sandbox follows systemd.exec(5). It has the unit's mounts, umask, environment and lack of
capabilities. It has neither its user, nor its filters of system calls and devices.
"""

import ctypes
import os
import shlex
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

_READ_ONLY, _REMOUNT, _BIND, _RECURSIVE, _SLAVE, _SHARED = 1, 32, 1 << 12, 1 << 14, 1 << 19, 1 << 20
_KEPT_FLAGS = os.ST_NOSUID | os.ST_NODEV | os.ST_NOEXEC
_NEW_MOUNT_NAMESPACE, _DETACH = 0x20000, 2
_KERNEL_FOLDERS = ("/dev", "/proc", "/sys")
_OWN_FOLDERS = {"State": "/var/lib", "Cache": "/var/cache", "Runtime": "/run"}
_NO_CAPABILITIES = ("setpriv", "--securebits=+noroot", "--bounding-set=-all", "--no-new-privs")
_libc = ctypes.CDLL(None, use_errno=True)


def _call(function, *args):
    if function(*(os.fsencode(arg) if isinstance(arg, str | Path) else arg for arg in args)):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), repr(args))


def _mount(source, target, flags, kind=None):
    _call(_libc.mount, source, target, kind, ctypes.c_ulong(flags), None)


def _show(source, target):
    target.mkdir(parents=True, exist_ok=True)
    _mount(source, target, _BIND | _RECURSIVE)


def _inside(root, path):
    return root / Path(path).relative_to("/")


def _enter(root):
    os.chdir(root)
    subprocess.run(["/sbin/pivot_root", ".", "."], check=True)
    _call(_libc.umount2, ".", _DETACH)
    os.chdir("/")


def _mount_points():
    lines = Path("/proc/self/mountinfo").read_text().splitlines()
    return [Path(line.split()[4].replace("\\040", " ")) for line in lines]


def machine(root, *folders):
    root = Path(root)
    _show(root, root)
    for name in ("home", "root", "run/user", "run/unit-root", "tmp", "var/tmp", "mnt", "media"):
        (root / name).mkdir(parents=True, exist_ok=True)
    for path in map(Path, ("/usr", "/bin", "/sbin", "/lib", "/lib64", *_KERNEL_FOLDERS, *folders)):
        if path.parent == Path("/") and path.is_symlink():
            _inside(root, path).symlink_to(path.readlink())
        elif path.exists():
            _show(path, _inside(root, path))
    _show("/etc", root / "real-etc")
    for name in {path.name for path in Path("/etc").iterdir()} - {"fstab"}:
        if not os.path.lexists(root / "etc" / name):
            (root / "etc" / name).symlink_to(f"/real-etc/{name}")
    _enter(root)
    _mount(None, "/", _RECURSIVE | _SHARED)  # as systemd does at boot
    print("ready", flush=True)
    sys.stdin.read()


def _settings(file):
    settings = defaultdict(list)
    for line in Path(file).read_text().splitlines():
        key, is_setting, value = line.partition("=")
        if is_setting and not line.startswith("#"):
            settings[key] += shlex.split(value.replace("%%", "%"))
    return settings


def _mounts(settings, environment):
    """Each path, with how it is mounted and whether it is writable."""
    mounts = dict.fromkeys(map(Path, _KERNEL_FOLDERS), ("kept", True))
    mounts[Path("/")] = ("kept", settings["ProtectSystem"] != ["strict"])
    assert settings["ProtectHome"] in (["tmpfs"], ["no"]), "no other value is modelled"
    if settings["ProtectHome"] == ["tmpfs"]:
        mounts |= dict.fromkeys(map(Path, ("/home", "/root", "/run/user")), ("empty", False))
    if settings["PrivateTmp"] == ["yes"]:
        mounts |= dict.fromkeys(map(Path, ("/tmp", "/var/tmp")), ("empty", True))
    for kind, base in _OWN_FOLDERS.items():
        for name in settings[f"{kind}Directory"]:
            Path(base, name).mkdir(parents=True, exist_ok=True)
            mounts[Path(base, name)] = ("bound", True)
            environment[f"{kind.upper()}_DIRECTORY"] = f"{base}/{name}"
    for key, how in {
        "ReadWritePaths": ("kept", True),
        "ReadOnlyPaths": ("kept", False),
        "BindPaths": ("bound", True),
        "BindReadOnlyPaths": ("bound", False),
    }.items():
        for name in settings[key]:
            path = Path(name.removeprefix("-"))
            if path.exists():
                mounts[path] = how
            elif not name.startswith("-"):
                raise SystemExit(f"Failed to set up mount namespacing: {path} does not exist")
    return mounts


def unit(file, *command):
    settings, environment = _settings(file), dict(os.environ)
    for path in settings["RequiresMountsFor"]:
        if not Path(path).exists():
            raise SystemExit(f"Dependency failed: the drive of {path}")
    mounts, root = _mounts(settings, environment), Path("/run/unit-root")

    _call(_libc.unshare, _NEW_MOUNT_NAMESPACE)
    _mount(None, "/", _RECURSIVE | _SLAVE)
    _show("/", root)
    for path, (how, _) in sorted(mounts.items()):
        target = _inside(root, path)
        if how == "empty":
            _mount("tmpfs", target, 0, "tmpfs")
        elif how == "bound":
            _show(path, target)
        elif target not in _mount_points():
            _show(target, target)
    _enter(root)
    for point in _mount_points():
        nearest = next(path for path in (point, *point.parents) if path in mounts)
        _, writable = mounts[nearest]
        # A mount that another one hides cannot be reached.
        if not writable and point.exists():
            flags = os.statvfs(point).f_flag & _KEPT_FLAGS
            _mount(None, point, flags | _REMOUNT | _BIND | _READ_ONLY)

    os.umask(int(settings["UMask"][0], 8))
    os.chdir(*settings["WorkingDirectory"] or ["/"])
    environment |= dict(pair.split("=", 1) for pair in settings["Environment"])
    os.execvpe("setpriv", [*_NO_CAPABILITIES, *(command or settings["ExecStart"])], environment)


if __name__ == "__main__":
    {"machine": machine, "unit": unit}[sys.argv[1]](*sys.argv[2:])
