"""The whole daemon with three systems and a folder of precise products, under the virtual sky."""

import json

import numpy as np

from gpsdod.service.outputs.describe import describe
from gpsdod.sim.timeloop import run_simulated
from tests.support.products import sp3_text
from tests.support.raw_bench import open_raw_lab

GALILEO_KEY = 0x10310021
RECEIVER = {"dual": True, "systems": "GEC", "wind_up": True}


def test_takes_up_new_files_and_falls_back_between_them(tmp_path):
    gnss = {"method": "ppp", "ppp": {"folder": str(tmp_path)}}

    async def run():
        async with open_raw_lab("clocked", receiver=RECEIVER, gnss=gnss) as lab:

            def precise():
                return lab.snapshot.status.solution.precise

            keys = lab.ports["receiver"].device.settings.values
            keys[GALILEO_KEY] = 0
            await lab.until("locked", within_s=300)
            assert keys[GALILEO_KEY] == 1
            await lab.until("no_corrections", within_s=90)
            assert {seen.satellite[0] for seen in lab.snapshot.status.sky if seen.used} == {*"GEC"}

            start_s = lab.bench.second.gps_s // 300 * 300 - 3600
            (tmp_path / "junk.sp3").write_text("#dP2026 nothing more")
            (tmp_path / "notes.txt").write_text("fetched by cron")
            (tmp_path / "a.sp3").write_text(sp3_text(lab.raw.sky, start_s, 7200, lambda *_: 3e-7))
            await lab.run(100)
            assert precise().source == "files" and precise().satellites > 18
            assert not lab.alarms
            described = json.loads(json.dumps(describe(lab.snapshot)))["solution"]["precise"]
            assert (described["source"], described["rejected"]) == ("files", [])

            (tmp_path / "a.sp3").write_text(sp3_text(lab.raw.sky, start_s, 3000))
            await lab.until("no_corrections", within_s=150)
            assert lab.modes(200) == {"locked"}
            solved = [snapshot.status.solution for snapshot in list(lab.snapshots)[-200:]]
            errors_s = [one.clock_s - lab.receiver_clocks_s[one.gps_s] for one in solved]
            assert np.abs(np.diff(errors_s)).max() < 25e-12
            assert np.abs(errors_s).max() < 5e-9

    run_simulated(run())
