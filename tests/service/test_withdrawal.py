import socket

import pytest

from gpsdod.errors import GpsdodError
from gpsdod.service.withdrawal import withdraw
from gpsdod.sim.scenario import bench_configuration
from tests.support.instruments import furnished
from tests.support.receivers import simulated

CLOCK_CLASS_AT = 54


@pytest.mark.parametrize("since", ["nothing", "mistake", "other_socket", "list_damaged"])
@simulated
async def test_a_dead_daemons_claims_are_withdrawn_whatever_happened_since(since, tmp_path):
    sections = {
        "pulse_output": {"switch": {"type": "gpio", "line": 17}},
        "time_service": {"ptp4l": {"socket": f"{tmp_path}/ptp4l"}},
    }
    config = tmp_path / "gpsdod.yaml"
    async with furnished(**sections) as lab:
        text = bench_configuration(lab.bench.directory, sections)
        edits = {"mistake": ('"receiver":', '"reciever":'), "other_socket": ("/ptp4l", "/other")}
        config.write_text(text.replace(*edits.get(since, ("", ""))))
        await lab.run(2)
        with pytest.raises(GpsdodError, match="already running"):
            await withdraw(config, lab.host)
        await lab.kill()
        lab.twins["switch"].high = True  # a real crash runs none of the daemon's code
        if since == "list_damaged":
            (lab.daemon.directories.runtime / "claims.json").write_text('{"ptp4l": [')
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as ptp4l:
            ptp4l.bind(f"{tmp_path}/ptp4l")
            await withdraw(config, lab.host)
            assert ptp4l.recv(256)[CLOCK_CLASS_AT] == 248
        assert not lab.twins["switch"].high


@simulated
async def test_a_pulse_whose_rules_were_reloaded_away_is_left_on(tmp_path):
    async with furnished(pulse_output={"switch": {"type": "gpio", "line": 17}}) as lab:
        (config := tmp_path / "gpsdod.yaml").write_text(
            bench_configuration(lab.bench.directory, {})
        )
        await lab.run(2)
        always = lab.settings.pulse_output.model_copy(update={"off_when": ()})
        await lab.daemon.reload(lab.settings.model_copy(update={"pulse_output": always}))
        await lab.kill()
        lab.twins["switch"].high = True
        await withdraw(config, lab.host)
        assert lab.twins["switch"].high
