"""What the operator can ask of the running daemon. Requests and answers are JSON objects."""

import asyncio
import json
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Annotated, Any, Literal

from pydantic import Field, TypeAdapter, ValidationError

from gpsdod.errors import GpsdodError, InputError
from gpsdod.model import events
from gpsdod.model.actuator import Command
from gpsdod.model.status import Mode
from gpsdod.service.events import EventLog
from gpsdod.service.outputs.describe import describe
from gpsdod.service.rig import Rig
from gpsdod.service.runner import Runner
from gpsdod.service.snapshot import Feed
from gpsdod.service.storage.keeper import Keeper
from gpsdod.settings import Seconds, Section

Answer = dict[str, Any]
OnProgress = Callable[[float], None]
_Say = Callable[[str, str], None]

_OVERRIDDEN = {
    "hold": "The reference is ignored until `gpsdod ctl resume`.",
    "manual": "Steering has stopped until `gpsdod ctl resume`.",
    "resume": "Steering to the reference again.",
}
_SETTLED = {
    "accept": "If the reference has jumped, its new time is now believed.",
    "acknowledge": "The time is taken to be right, whatever the reference did before.",
}
_DONE_TO_SOURCE = {
    "disable": "Source {0} is ignored until `gpsdod ctl enable {0}`.",
    "enable": "Source {} may be used again.",
    "prefer": "Source {} is followed whenever it can be, until `gpsdod ctl prefer`.",
    "relearn": "Source {} is taken as it is now, and the offsets are learned again.",
}
_DONE_UNNAMED = {
    "prefer": "The configured order holds again.",
    "relearn": "The source is taken as it is now, and its checks learn it again.",
}
_UNSAVED = (
    " But this could not be saved ({}), so a restart may undo it. Saving will be tried again."
)


class _Plain(Section):
    command: Literal["status", "next", "survey", "reload"]


class _Override(Section):
    command: Literal["hold", "manual", "resume"]


class _Settle(Section):
    command: Literal["accept", "acknowledge"]


class _OnSource(Section):
    command: Literal["disable", "enable", "prefer", "relearn"]
    source: str | None = None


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


_Request = Annotated[
    _Plain | _Override | _Settle | _OnSource | _SetCode | _Step | _Calibrate,
    Field(discriminator="command"),
]


class Commands:
    def __init__(
        self,
        runner: Runner,
        rig: Rig,
        feed: Feed,
        events: EventLog,
        keeper: Keeper,
        reload: Callable[[str | None], Awaitable[Answer]],
        record: Callable[[str, object], None],
    ) -> None:
        self._runner, self._rig, self._feed, self._events = runner, rig, feed, events
        self._keeper, self._reload, self._record = keeper, reload, record
        self._requests: TypeAdapter[_Request] = TypeAdapter(_Request)

    async def execute(
        self, raw: object, on_progress: OnProgress, user: str | None = None
    ) -> Answer:
        request = self._parse(raw)
        if request.command == "status" and self._feed.latest is not None:
            return describe(self._feed.latest)
        if request.command == "reload":
            return await self._reload(user)
        # Acting just after a pulse, the whole of the next interval is on the new setting.
        snapshot = await self._feed.next()
        if request.command in ("status", "next"):
            return describe(snapshot)
        return await self.act(raw, on_progress, user)

    def _parse(self, raw: object) -> _Request:
        try:
            return self._requests.validate_python(raw)
        except ValidationError as failure:
            error = failure.errors()[0]
            place = "".join(f"{part}: " for part in error["loc"][1:])
            raise InputError(f"{place}{error['msg'].removeprefix('Value error, ')}") from None

    async def act(self, raw: object, on_progress: OnProgress, user: str | None = None) -> Answer:
        """Carries out a command at once. Done or refused, it goes into the audit trail."""
        request = self._parse(raw)
        details = request.model_dump(exclude={"command"}, exclude_none=True)
        words = " ".join([request.command, *(f"{k}={json.dumps(v)}" for k, v in details.items())])
        audit = partial(self._events.say, user=user, request=words)
        try:
            return await self._act(request, raw, on_progress, audit)
        except GpsdodError as error:
            audit("command_failed", f"The command {request.command} failed: {error}.")
            raise

    async def _act(
        self, request: _Request, raw: object, on_progress: OnProgress, audit: _Say
    ) -> Answer:
        if self._runner.engine.calibrating:
            raise GpsdodError("a calibration is running; wait for it, or interrupt it")
        if self._rig.watching and request.command in ("calibrate", "dac", "step", "manual"):
            raise GpsdodError("this clock is only watched: the configuration has no actuator")
        self._record("command", raw)
        match request:
            case _Calibrate():
                return await self._calibrate(request, on_progress, audit)
            case _SetCode():
                message = await self._set_code(request.code)
            case _Step():
                message = await self._step(request.seconds)
            case _Override():
                await self._runner.submit(events.Override(request.command))
                message = _OVERRIDDEN[request.command]
            case _Settle():
                await self._runner.submit(events.Settle(request.command))
                message = _SETTLED[request.command]
            case _OnSource():
                await self._runner.submit(events.SourceCommand(request.command, request.source))
                message = _DONE_TO_SOURCE[request.command].format(request.source)
                message = message if request.source else _DONE_UNNAMED[request.command]
            case _Plain():
                message = await self._survey()
        answer: Answer = {"message": message}
        # A script may set codes all day, and the breadcrumb keeps those.
        manual = self._feed.latest is not None and self._feed.latest.status.mode is Mode.MANUAL
        if isinstance(request, _Step | _Plain):  # done to a device, which no restart undoes
            self._keeper.save_soon()
        elif manual and isinstance(request, _SetCode) and self._keeper.up_to_date:
            answer["saved"] = True
        else:
            answer = await self._saved(message)
        audit("command", answer["message"])
        return answer

    async def _saved(self, message: str) -> Answer:
        """With a warning, if the message promises what a restart would not keep."""
        if (cause := await self._keeper.save_and_wait(self._runner.engine)) is not None:
            message += _UNSAVED.format(cause)
        return {"message": message, "saved": cause is None}

    async def _set_code(self, code: int) -> str:
        steering, law = self._rig.steering, self._rig.steering.law
        if not law.lowest <= code <= law.highest:
            raise InputError(f"the code must be from {law.lowest} to {law.highest}")
        if (await self._runner.by_hand(Command(law.frequency(code)))).steer is None:
            raise GpsdodError("the actuator did not take the code: see `gpsdod status`")
        self._runner.engine.handle(events.Override("manual"))
        return f"The actuator holds {steering.code} until `gpsdod ctl resume`."

    async def _step(self, step_s: float | None) -> str:
        if not self._rig.can_step_pulse:
            raise GpsdodError("nothing here can step the pulse: see pulse_output.stepper")
        if step_s is None:
            if self._feed.latest is None or self._feed.latest.status.phase_s is None:
                raise GpsdodError("the time error is not known yet; give the size of the step")
            step_s = -self._feed.latest.status.phase_s
        stepped_s = (await self._runner.by_hand(Command(None, step_s))).stepped_s
        if stepped_s is None:
            raise GpsdodError("the device did not make the step: see `gpsdod status`")
        return f"The pulse was stepped by {stepped_s:+.6g} s."

    async def _survey(self) -> str:
        await self._runner.submit(events.Resurvey())
        try:
            await self._rig.resurvey()
        except GpsdodError:
            if not self._runner.engine.sources.surveys:
                raise
        return "The position is being surveyed again."

    async def _calibrate(self, request: _Calibrate, on_progress: OnProgress, audit: _Say) -> Answer:
        law, submit = self._rig.steering.law, self._runner.submit
        await submit(events.Calibrate(law, request.span, request.duration_s, request.save))
        audit("calibrating", "Measuring the tuning law; the output is off frequency.")
        try:
            result = await self._follow_calibration(on_progress)
        except (asyncio.CancelledError, GpsdodError):
            self._record("interrupt", None)
            await submit(events.EndCalibration())
            raise
        if request.save:
            result |= await self._saved(f"The tuning slope is {result['slope']:.4g} per code.")
            audit("calibrated", result["message"])
        return result

    async def _follow_calibration(self, on_progress: OnProgress) -> Answer:
        while True:
            if (calibration := (await self._feed.next()).status.calibration) is None:
                continue
            if calibration.failure is not None:
                raise GpsdodError(calibration.failure)
            if calibration.result is not None:
                return dict(calibration.result)
            on_progress(calibration.progress)
