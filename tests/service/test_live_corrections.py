"""The whole daemon on live corrections, under the virtual sky."""

import gzip
import json
import logging

import numpy as np

from gpsdod.sim.replay import replay
from gpsdod.sim.timeloop import run_simulated
from tests.support.caster import ACCOUNT, PASSWORD
from tests.support.live_bench import open_live_lab, precise_use, solved_errors_s
from tests.support.raw_bench import highest

E6_KEY = 0x1031000B
NO_STEP_S = 25e-12  # the carriers' own noise from one second to the next


def test_ssr_from_a_caster_falls_back_returns_and_leaves_no_trace_of_the_password(tmp_path, caplog):
    async def run():
        async with open_live_lab(tmp_path, "ssr", daemon={"recording": tmp_path / "tape"}) as lab:
            lab.service.error_m = lambda *_: 30.0  # a time scale of its own
            await lab.until("locked", within_s=300)
            await lab.run(20)
            assert (precise_use(lab).source, lab.alarms) == ("ssr", set())

            lab.caster.answer = b"HTTP/1.1 503 " + ACCOUNT + b"\r\n\r\n"
            lab.caster.hang_up()
            await lab.run(60)
            assert (precise_use(lab).source, lab.alarms) == ("ssr", {"ntrip_caster_down"})
            waited_s = await lab.until("no_corrections", within_s=100)
            shown = json.dumps(await lab.ask("status"))
            assert "status 503" in shown

            lab.caster.answer, lab.service.error_m = None, lambda *_: -10.0
            await lab.run(50)
            assert (precise_use(lab).source, lab.alarms) == ("ssr", set())
            assert lab.modes(waited_s + 130) == {"locked"}
            errors_s = solved_errors_s(lab, waited_s + 130)
            assert np.abs(np.diff(errors_s)).max() < NO_STEP_S and np.ptp(errors_s) < 0.2e-9
            await lab.stop()
            files = [path for path in lab.bench.directory.rglob("*") if path.is_file()]
            return shown.encode() + b"".join(path.read_bytes() for path in files)

    with caplog.at_level(logging.DEBUG):
        written = run_simulated(run())
    (tape,) = (tmp_path / "tape").iterdir()
    written += caplog.text.encode() + gzip.decompress(tape.read_bytes())
    for secret in (PASSWORD[:6].encode(), ACCOUNT):
        assert secret not in written and secret.hex().encode() not in written

    sources = set()
    outcome = replay(tape, lambda s: s.status.solution and sources.add(s.status.solution.precise))
    assert outcome.epochs > 200 and not outcome.differences
    assert "ssr" in {use.source for use in sources if use}


def test_has_from_the_receiver_survives_a_wrong_clock_and_falls_back(tmp_path):
    async def run():
        async with open_live_lab(tmp_path, "has") as lab:
            keys = lab.ports["receiver"].device.settings.values
            keys[E6_KEY] = 0
            await lab.until("locked", within_s=300)
            await lab.run(20)
            assert (keys[E6_KEY], precise_use(lab).source) == (1, "has")
            assert precise_use(lab).satellites >= 12

            wronged = highest(lab)[0]
            lab.service.error_m = lambda name, _: (
                0.15 * (name[0] == "G") + -19.0 * (name == wronged)
            )
            waited_s = await lab.until("correction_rejected", within_s=30)
            await lab.run(20)
            assert (precise_use(lab).source, precise_use(lab).rejected) == ("has", {wronged})

            lab.service.running = False
            await lab.run(62)
            assert precise_use(lab).source is None
            lab.service.running = True
            await lab.run(20)
            assert precise_use(lab).source == "has"
            assert lab.modes(waited_s + 110) == {"locked"}
            errors_s = solved_errors_s(lab, waited_s + 110)
            assert np.abs(np.diff(errors_s)).max() < NO_STEP_S and np.ptp(errors_s) < 0.1e-9

    run_simulated(run())
