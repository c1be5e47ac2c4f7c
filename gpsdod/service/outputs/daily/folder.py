"""The folder of daily files. Every call blocks. Files of other names are never touched."""

import gzip
import re
import shutil
from itertools import count
from pathlib import Path

from gpsdod.errors import GpsdodError
from gpsdod.formats.output import replacing

_RINEX = re.compile(r"\w{9}_R_(\d{7})0000_01D_30S_MO(?:\.\d+)?\.rnx(?:\.gz)?")
_CGGTTS = re.compile(r"[GE][MZ]\w{4}(\d\d\.\d{3})(?:\.\d+)?")
_DRAFT = re.compile(r"\.(.*)\.[0-9a-f]{8}\.part")


class Folder:
    def __init__(self, path: Path, max_bytes: float) -> None:
        self.path, self._max_bytes = path, max_bytes

    def prepare(self) -> None:
        """A kill may have left a draft."""
        self.path.mkdir(parents=True, exist_ok=True)
        for path in self.path.iterdir():
            if (draft := _DRAFT.fullmatch(path.name)) and _RINEX.fullmatch(draft[1]):
                path.unlink()

    def append(self, path: Path, text: str) -> None:
        """All of it or none, so that a full disk leaves no half line."""
        self._make_room(len(text), path)
        with path.open("ab", buffering=0) as file:
            size = file.tell()
            try:
                if file.write(text.encode("ascii")) < len(text):
                    raise GpsdodError(f"{path}: the disk is full")
            except (OSError, GpsdodError):
                file.truncate(size)
                raise

    def rewrite(self, path: Path, text: str) -> None:
        with replacing(path) as draft:
            draft.write_text(text, "ascii", "replace")

    def set_aside(self, path: Path) -> None:
        """Under the first free number, since its header no longer holds."""
        stem, suffix = (path.stem, path.suffix) if path.suffix == ".rnx" else (path.name, "")
        names = (path.with_name(f"{stem}.{number}{suffix}") for number in count(1))
        path.rename(next(name for name in names if not (name.exists() or _packed(name).exists())))

    def pack_all_but(self, current: Path) -> None:
        for path in self.path.glob("*.rnx"):
            if path != current and _RINEX.fullmatch(path.name):
                if _packed(path).exists():
                    self.set_aside(path)
                    continue
                with (
                    replacing(_packed(path)) as draft,
                    path.open("rb") as plain,
                    gzip.open(draft, "wb", compresslevel=6) as packed,
                ):
                    shutil.copyfileobj(plain, packed)
                path.unlink()

    def _make_room(self, wanted: int, current: Path) -> None:
        """RINEX is fifteen times the size, and only the tracks are evidence, so it goes first."""
        ours = sorted(
            (kind, match[1], path, path.stat().st_size)
            for path in self.path.iterdir()
            for kind, pattern in enumerate((_RINEX, _CGGTTS))
            if (match := pattern.fullmatch(path.name))
        )
        excess = sum(size for *_, size in ours) + wanted - self._max_bytes
        newest = {kind: day for kind, day, _, _ in ours}
        old = [(p, size) for kind, day, p, size in ours if day < newest[kind] and p != current]
        if excess > sum(size for _, size in old):
            raise GpsdodError(f"one day's files in {self.path} need more than daily_files.max_size")
        for path, size in old:
            if excess <= 0:
                break
            path.unlink()
            excess -= size


def _packed(path: Path) -> Path:
    return path.with_name(f"{path.name}.gz")
