"""The daemon trains its atmosphere forecaster in a real worker process."""

import asyncio
import json
import signal
import time

import pytest

from gpsdod.formats.atmosphere_model import model_text
from gpsdod.predict.atmosphere.forecaster import Forecaster
from gpsdod.predict.atmosphere.model import VERSION
from gpsdod.predict.atmosphere.training import train
from gpsdod.service import training
from gpsdod.sim.replay import replay
from gpsdod.sim.timeloop import run_simulated
from tests.support.raw_bench import open_raw_lab, teach_a_day


@pytest.fixture
def workers(monkeypatch):
    """Each worker is frozen as it starts, so that the test decides what becomes of it."""
    started, start = [], asyncio.create_subprocess_exec

    async def start_frozen(*command, **options):
        started.append(await start(*command, **options))
        started[-1].send_signal(signal.SIGSTOP)
        return started[-1]

    monkeypatch.setattr(asyncio, "create_subprocess_exec", start_frozen)
    monkeypatch.setattr(training, "_RETRY_S", 5)
    return started


@pytest.fixture(scope="module")
def saved_model():
    forecaster = Forecaster("joint")
    teach_a_day(forecaster)
    return model_text(train(forecaster.take_job()))


async def ending(worker, sent=None):
    """Simulated time stands still for a thread."""

    def wait():
        for _ in range(30_000):
            if worker.returncode is not None:
                return worker.returncode
            time.sleep(0.01)
        raise TimeoutError

    if sent is not None:
        worker.send_signal(sent)
    return await asyncio.to_thread(wait)


def forecaster_of(lab):
    return lab.daemon.engine.sources.solved[0].solver.forecaster


def model_path(lab):
    directory = lab.settings.daemon.state_directory
    directory.mkdir(exist_ok=True)
    return directory / training.MODEL_FILE


def with_a_job(play):
    async def run():
        async with open_raw_lab("clocked", gnss={"carrier": {"strategy": "joint"}}) as lab:
            await lab.run(5)
            teach_a_day(forecaster_of(lab))
            await lab.run(60)
            await play(lab)

    run_simulated(run())


def test_steering_goes_on_while_a_worker_hangs_crashes_and_is_tried_again(workers):
    async def play(lab):
        await lab.until("locked", within_s=300)
        assert [worker.returncode for worker in workers] == [None]
        await ending(workers[0], signal.SIGKILL)
        await lab.run(10)
        assert "signal 9" in lab.said("training_failed")[0]
        assert forecaster_of(lab).model is None
        assert await ending(workers[1], signal.SIGCONT) == 0
        await lab.run(10)
        assert lab.said("model_trained")
        assert lab.modes(20) == {"locked"}
        assert [snapshot.status.t_s for snapshot in lab.snapshots] == list(
            range(len(lab.snapshots))
        )

        trained = forecaster_of(lab).model.to_json()
        assert json.loads(model_path(lab).read_text())["version"] == VERSION
        await lab.kill()
        lab.start()
        await lab.run(5)
        assert forecaster_of(lab).model.to_json() == trained

    with_a_job(play)


def test_stopping_ends_the_worker_and_does_not_wait_for_it(workers):
    async def play(lab):
        before_s = asyncio.get_running_loop().time()
        await lab.stop()
        assert asyncio.get_running_loop().time() - before_s < 2  # simulated
        assert await ending(workers[0]) == -signal.SIGKILL
        assert not model_path(lab).exists()

    with_a_job(play)


def test_a_job_that_cannot_be_learned_says_why():
    with pytest.raises(training.GpsdodError, match="blend_m"):
        asyncio.run(training.train_in_worker({}))


@pytest.mark.parametrize("damage", [lambda text: text[:900], lambda text: '{"version": 99}'])
def test_a_damaged_model_is_set_aside(saved_model, damage):
    async def run():
        async with open_raw_lab("clocked") as lab:
            path = model_path(lab)
            path.write_text(damage(saved_model))
            await lab.run(5)
            assert str(path) in lab.said("model_damaged")[0]
            assert path.with_name(f"{path.name}.damaged").read_text() == damage(saved_model)
            assert forecaster_of(lab).model is None

    run_simulated(run())


def test_a_run_that_used_a_model_replays_to_the_same_decisions(saved_model, tmp_path):
    async def run():
        options = {"gnss": {"atmosphere": "forecast"}, "daemon": {"recording": tmp_path}}
        async with open_raw_lab("clocked", **options) as lab:
            model_path(lab).write_text(saved_model)
            await lab.run(300)
            assert lab.snapshot.status.solution.contributions_s["forecast"] != 0

    run_simulated(run())
    outcome = replay(*tmp_path.iterdir())
    assert outcome.epochs > 290
    assert outcome.differences == 0
