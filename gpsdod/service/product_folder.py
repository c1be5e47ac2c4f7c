"""Watches a folder for files of precise products, and reports each as a table."""

import asyncio
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from gpsdod.devices.contracts import Context
from gpsdod.errors import DeviceError, InputError
from gpsdod.formats.products import Kind, finished_files, product_kind, read_product, start_s
from gpsdod.gnss.ppp.tables import MOST_TABLES
from gpsdod.gnss.settings import GnssSettings
from gpsdod.service.events import one_line

_LOOK_EVERY_S = 30.0


class _Stamp(NamedTuple):
    changed_ns: int
    size: int
    path: Path


class ProductFolder:
    """A file is read once it has stopped changing. Of each kind, only the latest few are."""

    def __init__(self, settings: GnssSettings, context: Context) -> None:
        assert settings.ppp.folder is not None
        self._folder, self._antenna = settings.ppp.folder, settings.ppp.antenna or ""
        self._systems, self._context = settings.system_letters, context
        self._known: dict[_Stamp, tuple[Kind, int] | None] = {}
        self._taken: set[_Stamp] = set()
        self._complaints: list[str] = []

    async def run(self) -> None:
        self._taken.clear()
        before = await asyncio.to_thread(self._list)
        while True:
            present = await asyncio.to_thread(self._list)
            self._taken &= present
            for stamp in await asyncio.to_thread(self._wanted, present & before):
                await self._take(stamp)
            for complaint in self._complaints:
                self._context.log.warning("%s", one_line(complaint))
                self._context.count_error("malformed")
            self._complaints.clear()
            before = present
            await asyncio.sleep(_LOOK_EVERY_S)

    def _list(self) -> set[_Stamp]:
        try:
            paths = finished_files(self._folder)
        except InputError as error:
            raise DeviceError(str(error)) from None
        stamps = set()
        for path in paths:
            with suppress(FileNotFoundError):
                status = path.stat()
                stamps.add(_Stamp(status.st_mtime_ns, status.st_size, path))
        return stamps

    def _wanted(self, stamps: set[_Stamp]) -> list[_Stamp]:
        self._known = {s: self._known[s] if s in self._known else self._peek(s) for s in stamps}
        kinds = defaultdict(list)
        for stamp, found in self._known.items():
            if found is not None:
                kinds[found[0]].append((found[1], stamp))
        latest = (each for kind in sorted(kinds) for each in sorted(kinds[kind])[-MOST_TABLES:])
        return [stamp for _, stamp in latest if stamp not in self._taken]

    def _peek(self, stamp: _Stamp) -> tuple[Kind, int] | None:
        try:
            kind = product_kind(stamp.path)
            return kind and (kind, start_s(stamp.path))
        except InputError as error:
            self._complaints.append(f"{error}, so it was skipped")
            return None

    async def _take(self, stamp: _Stamp) -> None:
        self._taken.add(stamp)
        wanted = self._complaints.append, self._systems, self._antenna
        try:
            self._context.report(await asyncio.to_thread(read_product, stamp.path, *wanted))
            self._context.log.info("Took up %s.", one_line(str(stamp.path)))
        except InputError as error:
            self._complaints.append(f"{error}, so it was skipped")
