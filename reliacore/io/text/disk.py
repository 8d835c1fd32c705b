"""Reads files up to a size limit, and writes them whole or not at all."""

import contextlib
import os
import shutil
from pathlib import Path

from reliacore._core.errors import InputError, suggestion
from reliacore._core.progress import making_way

FilePath = str | os.PathLike[str]

MAX_BYTES = 512 << 20

_UNREADABLE = {
    b"\x1f\x8b": "is compressed with gzip: unpack it first",
    b"\xd0\xcf\x11\xe0": "is an old or password-protected Office file: save it as .xlsx or CSV",
    b"%PDF-": "is a PDF file: save the table as .xlsx or CSV",
}


def file_name(path: FilePath) -> str:
    """Return `path` as text for messages."""
    if not isinstance(path, str | os.PathLike):
        shown = f"a {type(path).__name__}" if hasattr(path, "shape") else repr(path)
        raise InputError(f"expected the path of a file, not {shown}")
    return os.fsdecode(path)


def read_bytes(path: FilePath) -> bytes:
    """Return the content of a file or a pipe."""
    name = file_name(path)
    try:
        with open(path, "rb") as stream:
            too_large = os.fstat(stream.fileno()).st_size > MAX_BYTES  # a pipe shows no size
            chunks: list[bytes] = []
            size = 0
            while not too_large and (chunk := stream.read(1 << 22)):
                chunks.append(chunk)
                size += len(chunk)
                too_large = size > MAX_BYTES
    except FileNotFoundError:
        raise InputError(f"{name}: no such file{_similar_file(Path(name))}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{name}: cannot be read: {_reason(error)}") from None
    if too_large:
        raise InputError(f"{name} is larger than the limit of {MAX_BYTES >> 20} MB")
    data = b"".join(chunks)
    for signature, cause in _UNREADABLE.items():
        if data.startswith(signature):
            raise InputError(f"{name} {cause}")
    return data


def write_whole(path: FilePath, content: str | bytes) -> None:
    """Write `content` (text as UTF-8), so that `path` holds either all of it or what it held before."""
    name = file_name(path)
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    try:
        if os.path.exists(name) and not os.path.isfile(name):  # a pipe or a terminal cannot be replaced
            with making_way(data):
                Path(name).write_bytes(data)
        else:
            _replace(Path(os.path.realpath(name)), data)
    except (OSError, ValueError) as error:
        raise InputError(f"{name}: cannot be written: {_reason(error)}") from None


def _replace(target: Path, data: bytes) -> None:
    draft = target.with_name(f".reliacore-{os.urandom(6).hex()}.part")
    try:
        with open(draft, "xb") as stream:
            if target.exists():
                shutil.copymode(target, draft)
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(draft, target)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


def _similar_file(path: Path) -> str:
    try:
        return suggestion(path.name, os.listdir(path.parent)[:2000])
    except OSError:
        return ""


def check_outputs(outputs: list[str], inputs: list[str]) -> None:
    """Refuse before the work what could not be written after it, or would destroy an input."""
    taken = [os.path.realpath(path) for path in inputs]
    for path in outputs:
        if os.path.realpath(path) in taken:
            raise InputError(
                f"{path} would be overwritten, but this command uses it too: choose another name"
            )
        if os.path.isdir(path) or not os.path.isdir(os.path.dirname(path) or "."):
            raise InputError(f"{path}: cannot be written: it is a folder, or its folder does not exist")
        taken.append(os.path.realpath(path))
