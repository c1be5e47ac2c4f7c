"""Trains the atmosphere forecaster once a day, in a process of its own, and keeps the model.

Steering never waits for it: what little the daemon itself must do comes just after an epoch.
"""

import asyncio
import io
import json
import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from gpsdod.engine import Engine, ModelTrained
from gpsdod.errors import GpsdodError, InputError
from gpsdod.formats.atmosphere_model import model_text, read_model
from gpsdod.formats.output import text_output
from gpsdod.predict.atmosphere.examples import Job
from gpsdod.predict.atmosphere.model import VERSION, Model
from gpsdod.service.events import EventLog
from gpsdod.service.snapshot import Feed
from gpsdod.service.worker import worker_process

MODEL_FILE = f"atmosphere-v{VERSION}.json"

_POLL_S = 60
_ATTEMPTS, _RETRY_S = 3, 600


class Trainer:
    def __init__(
        self,
        engine: Engine,
        directory: Path,
        feed: Feed,
        events: EventLog,
        record: Callable[[str, object], None],
    ) -> None:
        self._engine, self._directory = engine, directory
        self._feed, self._events, self._record = feed, events, record

    async def run(self) -> None:
        for source, forecaster in self._engine.forecasters.items():
            if forecaster.model is None:
                await self._resume(source)
        while True:
            await asyncio.sleep(_POLL_S)
            await self._feed.next()
            for source, forecaster in self._engine.forecasters.items():
                if (job := forecaster.take_job()) and (model := await self._train(job)):
                    await self._install(source, model)
                    teacher = model.teacher.name.lower().replace("_", "-")
                    examples = f"{len(job['gps_s'])} examples of the {teacher} teacher"
                    message = f"The atmosphere model has learned from {examples}."
                    self._events.say("model_trained", message)
                    await asyncio.to_thread(_save, model, self._path(source))

    def _path(self, source: int) -> Path:
        """The first forecaster's file has the plain name."""
        path = self._directory / MODEL_FILE
        first = source == min(self._engine.forecasters)
        return path if first else path.with_stem(f"{path.stem}-{source + 1}")

    async def _resume(self, source: int) -> None:
        try:
            if (saved := await asyncio.to_thread(_load, self._path(source))) is not None:
                await self._install(source, saved)
        except InputError as error:
            message = f"{error}. It is set aside, and a new model will be trained."
            self._events.say("model_damaged", message, logging.WARNING)

    async def _install(self, source: int, model: Model) -> None:
        """Between two epochs and from its JSON form, so that a replay can do just the same."""
        await self._feed.next()
        data = model.to_json()
        self._engine.handle(ModelTrained(source, Model.from_json(data)))
        self._record(f"model {source}", data)

    async def _train(self, job: Job) -> Model | None:
        """A worker may be killed for want of memory, which passes, so it is tried again."""
        for attempts_left in reversed(range(_ATTEMPTS)):
            try:
                return await train_in_worker(job)
            except (GpsdodError, OSError) as error:
                when = f"in {_RETRY_S // 60} min" if attempts_left else "tomorrow"
                message = (
                    f"Training the atmosphere model failed: {error}. It is tried again {when}."
                )
                self._events.say("training_failed", message, logging.WARNING)
            if attempts_left:
                await asyncio.sleep(_RETRY_S)
                await self._feed.next()
        return None


async def train_in_worker(job: Job) -> Model:
    """Cancelling it kills the worker."""
    arrays = io.BytesIO()
    np.savez(arrays, **job)  # type: ignore[arg-type]
    module = "gpsdod.service.training_worker"
    async with worker_process(module, stdin=asyncio.subprocess.PIPE) as worker:
        answer, complaint = await worker.communicate(arrays.getvalue())
    if (status := await worker.wait()) < 0:
        raise GpsdodError(f"its process was ended by signal {-status}")
    try:
        return Model.from_json(json.loads(answer))
    except ValueError as error:
        last_words = complaint.decode(errors="replace").strip().splitlines()[-1:]
        raise GpsdodError(last_words[0] if last_words else str(error)) from None


def _load(path: Path) -> Model | None:
    if not path.exists():
        return None
    try:
        return read_model(path)
    except InputError:
        with suppress(OSError):
            path.replace(path.with_name(f"{path.name}.damaged"))
        raise


def _save(model: Model, path: Path) -> None:
    with text_output(path) as file:
        file.write(model_text(model))
