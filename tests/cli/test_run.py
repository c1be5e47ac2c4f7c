"""`gpsdod run` as a real process, in real time, on the ptys of the virtual bench."""

import asyncio
import signal
import tempfile
from pathlib import Path

from gpsdod.service.client import ask_async
from gpsdod.service.storage.state import decode
from gpsdod.sim.bench import Bench
from gpsdod.sim.replay import replay
from gpsdod.sim.scenario import bench_configuration, standard_bench
from tests.support.process import fetch, free_port, gpsdod


async def live(home):
    bench, port = Bench(home), free_port()
    dac = standard_bench(bench)["actuator"].device
    ticking = asyncio.create_task(bench.run())
    sections = {"web": {"port": port}, "history": {}, "daemon": {"recording": "tapes"}}
    (home / "a.yaml").write_text(bench_configuration(home, sections))
    (home / "b.yaml").write_text(bench_configuration(home / "elsewhere", {}))

    async with gpsdod(home, "run", "-c", "a.yaml") as daemon:
        await daemon.notifies("READY=1")
        await daemon.notifies("WATCHDOG=1")
        async with gpsdod(home, "run", "-c", "b.yaml") as second:
            assert await second.ends() == 1
        assert f"is locked by process {daemon.process.pid}" in second.output

        (home / "a.yaml").write_text("actuator: [")
        daemon.process.send_signal(signal.SIGHUP)
        await daemon.says("Nothing was reloaded")
        sections["target"] = {"cable_delay": "5 ns"}
        (home / "a.yaml").write_text(bench_configuration(home, sections))
        daemon.process.send_signal(signal.SIGHUP)
        await daemon.says("target changed")

        await daemon.notifies("STATUS=acquiring")
        while dac.writes < 2:
            await ask_async(home / "run" / "control", {"command": "next"})
        assert 'gpsdod_state{state="acquiring"} 1.0' in await fetch(port, "/metrics")
        daemon.process.terminate()
        await daemon.notifies("STOPPING=1")
        assert await daemon.ends() == 0
    ticking.cancel()
    bench.close()
    assert "Traceback" not in daemon.output
    assert decode((home / "state" / "state.json").read_bytes())[1]["code"] == dac.code != 1 << 19
    assert not (home / "run" / "control").exists()


def test_a_whole_life_and_its_replay():
    with tempfile.TemporaryDirectory(prefix="gpsdod-") as home:
        asyncio.run(live(Path(home)))
        (tape,) = Path(home, "tapes").iterdir()
        outcome = replay(tape)
    assert outcome.epochs > 10
    assert outcome.first_difference is None
