"""Trains the atmosphere forecaster once a day, in a process of its own, and keeps the model.

Steering never waits for it. A job that fails is not tried again: tomorrow brings a new one.
"""

import asyncio
import io
import json
import logging
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from gpsdod.errors import GpsdodError, InputError
from gpsdod.formats.atmosphere_model import model_text, read_model
from gpsdod.formats.output import text_output
from gpsdod.predict.atmosphere.forecaster import Forecaster
from gpsdod.predict.atmosphere.lessons import Job
from gpsdod.predict.atmosphere.model import VERSION, Model

MODEL_FILE = f"atmosphere-v{VERSION}.json"

_POLL_S = 60

log = logging.getLogger(__name__)


async def train_forever(solver_of: Callable[[], object], directory: Path) -> None:
    """Does nothing while the solver has no forecaster."""
    path = directory / MODEL_FILE
    while True:
        forecaster = getattr(solver_of(), "forecaster", None)
        if isinstance(forecaster, Forecaster):
            if forecaster.model is None and (saved := await asyncio.to_thread(_load, path)):
                forecaster.install(saved)
            if (job := forecaster.take_job()) is not None:
                model = await train_in_worker(job)
                forecaster.install(model)
                log.info(
                    "The atmosphere model has learned from %d lessons of the %s teacher.",
                    len(job["gps_s"]),
                    model.teacher.name.lower().replace("_", "-"),
                )
                await asyncio.to_thread(_save, model, path)
        await asyncio.sleep(_POLL_S)


async def train_in_worker(job: Job) -> Model:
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
        await worker.wait()
    try:
        return Model.from_json(json.loads(answer))
    except ValueError as error:
        last_words = complaint.decode(errors="replace").strip().splitlines()[-1:]
        cause = last_words[0] if last_words else f"status {worker.returncode}, {error}"
        raise GpsdodError(f"training the atmosphere model failed: {cause}") from None


def _load(path: Path) -> Model | None:
    if not path.exists():
        return None
    try:
        return read_model(path)
    except InputError as error:
        aside = path.with_name(f"{path.name}.damaged")
        with suppress(OSError):
            path.replace(aside)
        log.warning("%s. It is kept as %s, and a new model will be trained.", error, aside.name)
        return None


def _save(model: Model, path: Path) -> None:
    with text_output(path) as file:
        file.write(model_text(model))
