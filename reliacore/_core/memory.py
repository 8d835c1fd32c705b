"""How much memory this process may still take."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

_ASSUMED_BYTES = 4 << 30  # where the system does not say


def available_bytes(root: Path = Path("/")) -> int:
    """Return the least of free memory, the room in each enclosing container, and the room in rlimits."""
    return max(min(_system_room(root), *_container_rooms(root), *_rlimit_rooms(root), sys.maxsize), 0)


def _fields(path: Path) -> dict[str, int]:
    """Read the ``name value [kB]`` lines of a kernel statistics file, in bytes."""
    fields = {}
    with contextlib.suppress(OSError):
        for words in map(str.split, path.read_text().splitlines()):
            if len(words) > 1 and words[1].isdigit():
                fields[words[0].rstrip(":")] = int(words[1]) * (1024 if words[-1] == "kB" else 1)
    return fields


def _system_room(root: Path) -> int:
    available = _fields(root / "proc/meminfo").get("MemAvailable")
    if available is not None:
        return available
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2
    except (AttributeError, ValueError, OSError):
        return _ASSUMED_BYTES


def _container_rooms(root: Path) -> Iterator[int]:
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in memberships:
        _, controllers, group = line.split(":", 2)
        if not controllers:
            mount, limit, usage, cache = "", "memory.max", "memory.current", "inactive_file"
        elif "memory" in controllers.split(","):
            mount, cache = "memory", "total_inactive_file"
            limit, usage = "memory.limit_in_bytes", "memory.usage_in_bytes"
        else:
            continue
        inner = Path(group.lstrip("/"))
        for level in (inner, *inner.parents):
            folder = root / "sys/fs/cgroup" / mount / level
            with contextlib.suppress(OSError, ValueError):  # no such level, or a limit of "max"
                room = int((folder / limit).read_text()) - int((folder / usage).read_text())
                yield room + _fields(folder / "memory.stat").get(cache, 0)


def _rlimit_rooms(root: Path) -> Iterator[int]:
    if sys.platform != "win32":
        import resource

        used = _fields(root / "proc/self/status")
        for kind, field in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                yield limit - used.get(field, 0)
