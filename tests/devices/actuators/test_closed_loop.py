"""Every actuator steers the bench's oscillator through the whole daemon."""

from statistics import fmean

import pytest

from tests.support.instruments import ACTUATORS, actuator, furnished
from tests.support.receivers import simulated

OSCILLATOR = {"frequency": 1e-9, "phase_s": 40e-9}


@pytest.mark.parametrize("kind", ACTUATORS)
@simulated
async def test_locks_and_restarts_without_a_kick(kind):
    async with furnished(OSCILLATOR, receiver=None, actuator=actuator(kind)) as lab:
        twin, step = lab.twins["actuator"], lab.settings.actuator.law().limits().step
        steering = []
        lab.bench.on_second.append(lambda _: steering.append(lab.bench.oscillator.steering))
        await lab.until("locked", 300)
        await lab.run(40)
        assert lab.worst_error_s(30) < 10e-9 + 2 * step
        assert fmean(steering[-30:]) == pytest.approx(-1e-9, abs=1e-10 + step / 10)
        assert bool(lab.said("coarse_step")) == (kind == "novatech-409b")

        await lab.stop()
        await lab.run(3)
        lab.start()
        await lab.run(10)
        assert max(steering[-15:]) - min(steering[-15:]) < 1e-10 + 2 * step
        assert lab.snapshot.devices["actuator"].errors == {"failure": 0}
        assert getattr(twin, "eeprom_writes", 0) == 0


@pytest.mark.parametrize(
    "kind", ["ad5683r", "ad5791", "dac80501", "iio", "spi-dac", "ad9912", "prs10"]
)
@simulated
async def test_an_actuator_that_lost_power_is_set_up_again(kind):
    async with furnished(OSCILLATOR, receiver=None, actuator=actuator(kind)) as lab:
        await lab.until("locked", 300)
        await lab.run(0.4)
        twin = lab.twins["actuator"]
        twin.power_up()
        await lab.run(5)
        assert twin.code == lab.daemon.steering.code
        assert lab.bench.oscillator.steering == pytest.approx(lab.daemon.steering.frequency, 1e-3)


@pytest.mark.parametrize("kind", ["prs10", "sa45s", "mro50"])
@simulated
async def test_an_atomic_oscillator_reports_its_lock_and_temperature(kind):
    async with furnished(OSCILLATOR, receiver=None, actuator=actuator(kind)) as lab:
        lab.twins["actuator"].locked = False
        lab.bench.model.daily_swing_k = 2000.0
        await lab.run(40)
        assert lab.mode == "warmup"
        assert lab.bench.oscillator.steering == 0
        assert lab.snapshot.status.temperature_c == pytest.approx(
            lab.bench.second.temperature_c, abs=0.4
        )
        assert lab.snapshot.status.temperature_c > 30
        lab.twins["actuator"].locked = True
        await lab.until("acquiring", 20)


@simulated
async def test_a_self_disciplining_csac_is_refused_rather_than_reflashed():
    async with furnished(receiver=None, actuator=actuator("sa45s")) as lab:
        lab.twins["actuator"].mode = 0x10
        await lab.until("actuator_down", 10)
        assert "disciplines itself" in lab.said("actuator_down")[0]
        assert lab.twins["actuator"].eeprom_writes == 0
