"""Trains the atmosphere forecaster once a day, in a process of its own, and keeps the model.

Steering never waits for it: what little the daemon itself must do comes just after an epoch.
"""

import asyncio
import io
import json
import logging
import os
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np

from gpsdod.errors import GpsdodError, InputError
from gpsdod.formats.atmosphere_model import model_text, read_model
from gpsdod.formats.output import text_output
from gpsdod.gnss.carrier.solver import CarrierSolver
from gpsdod.predict.atmosphere.examples import Job
from gpsdod.predict.atmosphere.forecaster import Forecaster
from gpsdod.predict.atmosphere.model import VERSION, Model
from gpsdod.service.daemon import Daemon
from gpsdod.sources.reference import GnssReference

MODEL_FILE = f"atmosphere-v{VERSION}.json"

_POLL_S = 60
_ATTEMPTS, _RETRY_S = 3, 600


async def train_forever(daemon: Daemon) -> None:
    """Returns at once if the chosen atmosphere has no forecaster."""
    forecaster, path = _forecaster(daemon), daemon.directories.state / MODEL_FILE
    if forecaster is None:
        return
    if forecaster.model is None:
        try:
            if (saved := await asyncio.to_thread(_load, path)) is not None:
                await _install(daemon, saved)
        except InputError as error:
            message = f"{error}. It is set aside, and a new model will be trained."
            daemon.events.say("model_damaged", message, logging.WARNING)
    while True:
        await asyncio.sleep(_POLL_S)
        await daemon.next_snapshot()
        if (job := forecaster.take_job()) and (model := await _train(daemon, job)):
            await _install(daemon, model)
            teacher = model.teacher.name.lower().replace("_", "-")
            examples = f"{len(job['gps_s'])} examples of the {teacher} teacher"
            daemon.events.say("model_trained", f"The atmosphere model has learned from {examples}.")
            await asyncio.to_thread(_save, model, path)


def install_model(daemon: Daemon, data: object) -> None:
    """From its JSON form, which is how a recording holds it."""
    try:
        model = Model.from_json(data)
    except ValueError as error:
        raise InputError(f"a recorded atmosphere model is damaged: {error}") from None
    if (forecaster := _forecaster(daemon)) is not None:
        forecaster.install(model)


def _forecaster(daemon: Daemon) -> Forecaster | None:
    reference = daemon.engine.reference
    solver = reference.solver if isinstance(reference, GnssReference) else None
    return solver.forecaster if isinstance(solver, CarrierSolver) else None


async def _install(daemon: Daemon, model: Model) -> None:
    """Between two epochs, so that a replay can do it between the same two."""
    await daemon.next_snapshot()
    data = model.to_json()
    install_model(daemon, data)
    daemon.witness("model", data)


async def _train(daemon: Daemon, job: Job) -> Model | None:
    """A worker may be killed for want of memory, which passes, so it is tried again."""
    for attempts_left in reversed(range(_ATTEMPTS)):
        try:
            return await train_in_worker(job)
        except (GpsdodError, OSError) as error:
            when = f"in {_RETRY_S // 60} min" if attempts_left else "tomorrow"
            message = f"Training the atmosphere model failed: {error}. It is tried again {when}."
            daemon.events.say("training_failed", message, logging.WARNING)
        if attempts_left:
            await asyncio.sleep(_RETRY_S)
            await daemon.next_snapshot()
    return None


async def train_in_worker(job: Job) -> Model:
    """Cancelling it kills the worker."""
    arrays = io.BytesIO()
    np.savez(arrays, **job)  # type: ignore[arg-type]
    worker = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "gpsdod.service.training_worker"),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.PIPE,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONSAFEPATH": "1"},
    )
    try:
        answer, complaint = await worker.communicate(arrays.getvalue())
    finally:
        with suppress(ProcessLookupError):
            worker.kill()
        status = await worker.wait()
    if status < 0:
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
