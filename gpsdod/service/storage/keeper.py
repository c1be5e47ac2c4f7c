"""Decides what is saved and when, and puts it back at the next start."""

import asyncio
import logging
import math
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import astuple, replace
from functools import partial
from typing import Any

from gpsdod import __version__
from gpsdod.devices.contracts import Host
from gpsdod.devices.memory import Memory
from gpsdod.engine import PERISHABLE, Engine
from gpsdod.errors import DeviceError
from gpsdod.model.events import Rebooted
from gpsdod.model.saving import DAMAGE, DamagedPart
from gpsdod.model.status import Mode
from gpsdod.service.events import EventLog
from gpsdod.service.steering import Steering
from gpsdod.service.storage.directories import Directories
from gpsdod.service.storage.state import BOOT_ID, Breadcrumb, StateFile, encode
from gpsdod.service.supervisor import Supervisor

_EXTRA_SAVES = 4  # for changes of mode between two regular saves, so that flapping wears nothing
_RETRY_S = 60.0
_LAST_SAVE_S = 1.2
_CONFIRM_S = 10.0  # how long an operator's command waits for the disk


class Keeper:
    def __init__(
        self,
        directories: Directories,
        host: Host,
        steering: Steering,
        events: EventLog,
        supervisor: Supervisor,
        memories: Mapping[str, Memory],
    ) -> None:
        self._memories = memories
        for memory in memories.values():
            memory.on_change = self.save_soon
        self.home_code: int | None = None  # to come back to, while the actuator is on loan
        self.resumed = False
        self._host = host
        self._steering = steering
        self._events = events
        self._supervisor = supervisor
        self._file = StateFile(directories.state, partial(events.say, level=logging.WARNING))
        self._breadcrumb = Breadcrumb(directories.runtime)
        self._now = asyncio.get_running_loop().time
        self._configured = steering.law
        self._boot: str | None = None
        # The phase that steering has added, and the name of the count that it belongs to.
        self._steered_s, self._lineage = 0.0, uuid.uuid4().hex
        self._frequency = 0.0
        self._noted_s = self._saved_s = self._now()
        self._mode = Mode.WARMUP
        self._extra_saves = 0
        self._wanted = self._crumb_lost = False
        self._saving: asyncio.Task[None] | None = None

    async def resume(self, make_engine: Callable[[float], Engine]) -> Engine:
        """Sets the steering's code and law. `make_engine` takes the steering in force."""
        with suppress(OSError, DeviceError):
            self._boot = (await self._host.read_text(BOOT_ID)).strip()
        self._started_s, self._started_wall_ns = self._now(), self._host.wall_ns()
        self._supervisor.worked()
        steering, crumb = self._steering, self._breadcrumb.load()
        for saved in self._file.load():
            with suppress(*DAMAGE):
                return self._restore(saved, crumb, make_engine)
            steering.law, steering.code = self._configured, self._configured.centre
            steering.insist = False
        with suppress(*DAMAGE):
            if crumb is not None:
                self._resume_code(crumb)
        return make_engine(steering.frequency)

    def _restore(
        self,
        saved: dict[str, Any],
        crumb: dict[str, Any] | None,
        make_engine: Callable[[float], Engine],
    ) -> Engine:
        steering, damaged = self._steering, {}
        try:
            self._restore_law(saved)
        except DAMAGE:
            damaged["law"] = "is the configured one again"
        for role, memory in self._memories.items():
            with suppress(*DAMAGE):
                memory.values = dict(saved["devices"][role])
        latest = crumb if crumb and crumb.get("lineage") == saved["lineage"] else saved
        self._resume_code(latest)
        age_s, steer = self._age_s(saved), steering.frequency
        downtime_s = None if age_s is None else max(round(age_s), 1)
        if downtime_s is not None and latest["boot"] == saved["boot"]:
            # After a kill, the steering went on changing since the save. Its mean has that effect.
            unsaved_s = latest["steady_s"] - saved["steady_s"]
            steer += (latest["steered_s"] - saved["steered_s"] - steer * unsaved_s) / downtime_s
        steered_s = latest["steered_s"] + steering.frequency * (self._age_s(latest) or 0.0)
        if not math.isfinite(steer + steered_s):
            raise ValueError(steer)
        engine = self._restore_parts(
            saved["engine"], partial(make_engine, steer), downtime_s, damaged
        )
        if damaged:
            self._file.partly_damaged(
                "; ".join(f"`{name}` {fate}" for name, fate in damaged.items())
            )
        if saved["boot"] != self._boot:
            engine.handle(Rebooted())
        self._steered_s, self._lineage = steered_s, str(saved["lineage"])
        self._noted_s, self._frequency = self._started_s, steering.frequency
        self.resumed = True
        age = "at an unknown time" if downtime_s is None else f"{downtime_s:.0f} s ago"
        self._events.say("resumed", f"Resumed from the state saved {age}.")
        return engine

    def _restore_law(self, saved: dict[str, Any]) -> None:
        if saved["configured_law"] == list(astuple(self._configured)):
            slope, curvature = map(float, saved["law"][3:5])
            if not (slope and math.isfinite(slope + curvature)):
                raise ValueError(slope)
            self._steering.law = replace(self._configured, slope=slope, curvature=curvature)

    def _restore_parts(
        self,
        saved: dict[str, Any],
        make_engine: Callable[[], Engine],
        downtime_s: float | None,
        damaged: dict[str, str],
    ) -> Engine:
        """A damaged part comes from the save before, or starts afresh. `damaged` is told which."""
        parts = dict(saved)
        while True:
            try:
                (engine := make_engine()).restore(parts, downtime_s)
                return engine
            except DamagedPart as error:
                name, before = error.name, self._file.before().get("engine")
            if name not in (*damaged, *PERISHABLE) and isinstance(before, dict) and name in before:
                parts[name], damaged[name] = before[name], "is taken from the save before"
            else:
                del parts[name]
                damaged[name] = "starts afresh"

    def _resume_code(self, note: dict[str, Any]) -> None:
        steering, law = self._steering, self._configured
        if note["codes"] == [law.lowest, law.highest]:
            steering.code = min(max(int(note["code"]), law.lowest), law.highest)
            # After a reboot, what the actuator holds may be only its power-on value.
            steering.insist = note["boot"] != self._boot or bool(note["on_loan"])

    def _age_s(self, note: dict[str, Any]) -> float | None:
        """By the steady clock where that has kept running, since the system clock may be wrong."""
        age_s = self._started_s - note["steady_s"]
        if self._boot is None or note["boot"] != self._boot:
            age_s = (self._started_wall_ns - note["wall_ns"]) / 1e9
        return float(age_s) if age_s >= 0 else None

    def save_soon(self) -> None:
        self._wanted = True

    def note(self, home_code: int | None) -> dict[str, Any]:
        """Leaves the breadcrumb. Call it whenever the code may have changed."""
        self.home_code = home_code
        now_s, law = self._now(), self._configured
        self._steered_s += self._frequency * (now_s - self._noted_s)
        self._noted_s, self._frequency = now_s, self._steering.frequency
        note = {
            "code": self._steering.code if self.home_code is None else self.home_code,
            "codes": [law.lowest, law.highest],
            "on_loan": self.home_code is not None,
            "steered_s": self._steered_s,
            "lineage": self._lineage,
            "boot": self._boot,
            "steady_s": now_s,
            "wall_ns": self._host.wall_ns(),
        }
        try:
            self._breadcrumb.save(note)
            self._crumb_lost = False
        except OSError:
            self._crumb_lost = True
            self._supervisor.count_error("breadcrumb")
        return note

    def after_epoch(self, engine: Engine, mode: Mode, interval_s: float) -> None:
        if mode is not self._mode and self._extra_saves < _EXTRA_SAVES:
            self._extra_saves += 1
            self._wanted = True
        self._mode = mode
        if self._supervisor.failure is not None:
            interval_s = min(interval_s, _RETRY_S)
        if self._now() - self._saved_s >= interval_s:
            self._extra_saves = 0
            self._wanted = True
        if self._wanted:
            self.save_now(engine)

    def save_now(self, engine: Engine) -> None:
        """It stays wanted while a save is under way, or the actuator is on loan."""
        self._wanted = self._busy or self.home_code is not None
        if self._wanted:
            return
        self._saved_s = self._now()
        try:
            self._saving = asyncio.create_task(self._save(self._content(engine)))
        except DAMAGE as error:  # a state that cannot be written down must not stop the steering
            self._supervisor.failed(error)

    @property
    def up_to_date(self) -> bool:
        """Whether the last save and the last breadcrumb were written, and no save is due."""
        return not (self._supervisor.failure or self._crumb_lost or self._wanted or self._busy)

    @property
    def _busy(self) -> bool:
        return self._saving is not None and not self._saving.done()

    async def save_and_wait(self, engine: Engine) -> str | None:
        """Returns why the state is not on the disk, or None if it is."""
        self._wanted = True
        try:
            async with asyncio.timeout(_CONFIRM_S):
                await self._finish_saving()
                self.save_now(engine)
                put_off = self._wanted
                await self._finish_saving()
        except TimeoutError:
            return "the disk does not answer"
        if put_off:
            return "a calibration has the actuator"
        return self._supervisor.failure.cause if self._supervisor.failure else None

    async def _finish_saving(self) -> None:
        while self._saving is not None and self._busy:
            await asyncio.shield(self._saving)

    async def close(self, engine: Engine | None) -> None:
        """`engine` is None if it has nothing newer than what is saved."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_LAST_SAVE_S):
                if self._saving is not None:
                    await self._saving
                if engine is not None and self._wanted:
                    self.save_now(engine)
                    if self._saving is not None:
                        await self._saving
        self._breadcrumb.close()

    def _content(self, engine: Engine) -> bytes:
        return encode(
            {
                **self.note(self.home_code),
                "written_by": __version__,
                "configured_law": astuple(self._configured),
                "law": astuple(self._steering.law),
                "engine": engine.save(),
                "devices": {
                    role: kept.values for role, kept in self._memories.items() if kept.values
                },
            }
        )

    async def _save(self, data: bytes) -> None:
        try:
            await asyncio.to_thread(self._file.save, data)
        except OSError as error:
            self._supervisor.failed(error)
        else:
            self._supervisor.worked()
