"""What the operator can ask of the running daemon. Requests and answers are JSON objects."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Annotated, Any, Literal

from pydantic import Field, TypeAdapter, ValidationError

from gpsdod.control.calibration import Calibration, Calibrator
from gpsdod.devices.contracts import Surveyor
from gpsdod.errors import GpsdodError, InputError
from gpsdod.model.epoch import Mode
from gpsdod.service.daemon import Daemon
from gpsdod.service.outputs.describe import describe
from gpsdod.settings import Seconds, Section

Answer = dict[str, Any]
OnProgress = Callable[[float], None]


class _Plain(Section):
    command: Literal["status", "next", "hold", "resume", "manual", "survey"]


class _SetCode(Section):
    command: Literal["dac"]
    code: int = Field(strict=True)


class _Step(Section):
    command: Literal["step"]
    seconds: Seconds | None = Field(None, ge=-1, le=1)  # None removes the estimated error


class _Calibrate(Section):
    command: Literal["calibrate"]
    span: float | None = None
    duration_s: float | None = None
    save: bool = True


_Request = Annotated[_Plain | _SetCode | _Step | _Calibrate, Field(discriminator="command")]


class Commands:
    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._requests: TypeAdapter[_Request] = TypeAdapter(_Request)
        self._calibrating = False

    async def execute(self, raw: object, on_progress: OnProgress) -> Answer:
        request, daemon = self._parse(raw), self._daemon
        if request.command == "status" and daemon.snapshot is not None:
            return describe(daemon.snapshot)
        # Acting just after a pulse, the whole of the next interval is on the new setting.
        snapshot = await daemon.next_snapshot()
        if request.command in ("status", "next"):
            return describe(snapshot)
        return await self.act(raw, on_progress)

    def _parse(self, raw: object) -> _Request:
        try:
            return self._requests.validate_python(raw)
        except ValidationError as failure:
            error = failure.errors()[0]
            place = "".join(f"{part}: " for part in error["loc"][1:])
            raise InputError(f"{place}{error['msg'].removeprefix('Value error, ')}") from None

    async def act(self, raw: object, on_progress: OnProgress) -> Answer:
        """Carries out a command at once."""
        request, daemon = self._parse(raw), self._daemon
        if self._calibrating:
            raise GpsdodError("a calibration is running; wait for it, or interrupt it")
        daemon.witness("command", raw)
        if isinstance(request, _Calibrate):
            return await self._calibrate(request, on_progress)
        async with daemon.turn:
            message = await self._carry_out(request)
        daemon.events.say("command", message)
        return {"message": message}

    async def _carry_out(self, request: _Plain | _SetCode | _Step) -> str:
        loop = self._daemon.engine.loop
        if isinstance(request, _SetCode):
            return await self._set_code(request.code)
        self._daemon.keeper.save_soon()
        if isinstance(request, _Step):
            return await self._step(request.seconds)
        if request.command == "survey":
            return await self._survey()
        action, message = {
            "hold": (loop.hold, "The reference is ignored until `gpsdod ctl resume`."),
            "manual": (loop.manual, "Steering has stopped until `gpsdod ctl resume`."),
            "resume": (loop.resume, "Steering to the reference again."),
        }[request.command]
        action()
        return message

    async def _set_code(self, code: int) -> str:
        daemon, law = self._daemon, self._daemon.steering.law
        if not law.lowest <= code <= law.highest:
            raise InputError(f"the code must be from {law.lowest} to {law.highest}")
        if not await self._write(code):
            raise GpsdodError("the actuator did not take the code: see `gpsdod status`")
        daemon.engine.loop.manual()
        if daemon.snapshot is None or daemon.snapshot.status.mode is not Mode.MANUAL:
            daemon.keeper.save_soon()
        return f"The actuator holds {daemon.steering.code} until `gpsdod ctl resume`."

    async def _write(self, code: int) -> bool:
        daemon = self._daemon
        taken = await daemon.steering.write(code)
        daemon.keeper.note()
        daemon.engine.applied(daemon.steering.frequency)
        return taken

    async def _step(self, step_s: float | None) -> str:
        daemon = self._daemon
        if not daemon.settings.can_step_pulse:
            raise GpsdodError("nothing here can step the pulse: see pulse_output.stepper")
        if step_s is None:
            if daemon.snapshot is None or daemon.snapshot.status.phase_s is None:
                raise GpsdodError("the time error is not known yet; give the size of the step")
            step_s = -daemon.snapshot.status.phase_s
        stepped_s = await daemon.rig.step_pulse(step_s)
        if stepped_s is None:
            raise GpsdodError("the device did not make the step: see `gpsdod status`")
        daemon.engine.applied(daemon.steering.frequency, stepped_s)
        return f"The pulse was stepped by {stepped_s:+.6g} s."

    async def _survey(self) -> str:
        daemon, gnss = self._daemon, self._daemon.settings.gnss
        ours = gnss.position is None and gnss.method != "pulse"
        daemon.engine.reference.resurvey()
        if not isinstance(daemon.rig.receiver, Surveyor):
            if ours:
                return "The position is being surveyed again."
            raise GpsdodError("this receiver cannot be told to survey")
        try:
            await daemon.rig.receiver.resurvey()
        except GpsdodError:
            if not ours:
                raise
        return "The position is being surveyed again."

    async def _calibrate(self, request: _Calibrate, on_progress: OnProgress) -> Answer:
        daemon, steering = self._daemon, self._daemon.steering
        calibrator = Calibrator(steering.law, steering.code, request.span, request.duration_s)
        daemon.events.say("calibrating", "Measuring the tuning law; the output is off frequency.")
        async with self._borrow_actuator():
            while not calibrator.done:
                snapshot = await daemon.next_snapshot()
                assert daemon.assembled is not None
                continuous = daemon.assembled.epoch.continuous
                phase_s = snapshot.status.measured_s
                async with daemon.turn:
                    code = calibrator.step(snapshot.t_s, phase_s, continuous, steering.code)
                    await self._write(code)
                on_progress(calibrator.progress)
        result = calibrator.result()
        if request.save:
            self._adopt(result)
        return result.summary()

    def _adopt(self, result: Calibration) -> None:
        daemon = self._daemon
        daemon.keeper.adopt(result.law)
        limits = result.law.limits(daemon.settings.can_step_pulse)
        daemon.engine.retune(limits, daemon.steering.frequency, result.points)
        daemon.events.say("calibrated", f"The tuning slope is {result.slope:.4g} per code.")

    @asynccontextmanager
    async def _borrow_actuator(self) -> AsyncIterator[None]:
        """However the loan ends, the code and the mode go back to what they were."""
        daemon, loop = self._daemon, self._daemon.engine.loop
        assert daemon.snapshot is not None
        held = any(alarm.name == "held" for alarm in daemon.snapshot.alarms)
        manual = daemon.snapshot.status.mode is Mode.MANUAL
        home_code = daemon.keeper.home_code = daemon.steering.code
        self._calibrating = True
        daemon.keeper.note()
        loop.manual()
        try:
            yield
        except (asyncio.CancelledError, GpsdodError):
            daemon.witness("interrupt", None)
            raise
        finally:
            async with daemon.turn:
                if not await self._write(home_code):
                    daemon.steering.code = home_code  # written as soon as it reopens
                daemon.keeper.home_code = None
                daemon.keeper.note()
                (loop.manual if manual else loop.hold if held else loop.resume)()
                self._calibrating = False
