"""Whether a folder is on another machine, where SQLite's log is not safe to share."""

import os
import re
import subprocess
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path, PurePath

_NETWORK_KINDS = re.compile(
    r"nfs\d?|cifs|smb\w*|afs|afpfs|9p|lustre|gpfs|beegfs|ceph|davfs|webdav|vboxsf"
    r"|fuse\.(sshfs|rclone|glusterfs|s3fs|gcsfuse|gvfsd-fuse)"
)
_DRIVE_REMOTE = 4


def network_kind(path: PurePath, mounts: Iterable[tuple[str, str]] | None = None) -> str | None:
    """The kind of network file system that holds the path. `mounts` pairs folders with kinds."""
    if path.drive.startswith("\\\\") or _is_mapped_drive(path):
        return "a Windows share"
    holding = [each for each in mounts or _mounts() if path.is_relative_to(each[0])]
    # The deepest mount holds it, and of those at one folder, the last.
    _, kind = max(reversed(holding), key=lambda each: len(each[0]), default=("", ""))
    return kind if _NETWORK_KINDS.fullmatch(kind) else None


def _mounts() -> list[tuple[str, str]]:
    with suppress(OSError, subprocess.SubprocessError):
        if sys.platform == "darwin":
            listed = subprocess.run(["/sbin/mount"], capture_output=True, text=True, timeout=2)
            return re.findall(r" on (.+) \((\w+)", listed.stdout)
        rows = (line.split() for line in Path("/proc/mounts").read_bytes().splitlines())
        return [(os.fsdecode(row[1]).replace("\\040", " "), os.fsdecode(row[2])) for row in rows]
    return []


def _is_mapped_drive(path: PurePath) -> bool:
    if sys.platform == "win32":
        import ctypes

        return bool(ctypes.windll.kernel32.GetDriveTypeW(path.anchor) == _DRIVE_REMOTE)
    return False
