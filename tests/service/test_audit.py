"""Who commanded what, and what the configuration was."""

import csv
import json
import os
import pwd

import pytest

from gpsdod.cli import main
from gpsdod.errors import InputError
from gpsdod.service.config.file import load_settings
from gpsdod.service.launch import reload_on_signal
from gpsdod.service.outputs.web import views
from gpsdod.service.storage.history import audit
from gpsdod.sim.scenario import bench_configuration
from tests.support.scenario import scenario


def exported(lab, capsys, kind):
    assert main(["export", str(lab.daemon.directories.state), "--format", kind]) == 0
    return list(csv.DictReader(capsys.readouterr().out.splitlines()))


@scenario(history={}, station={"name": "=roof"})
async def test_each_command_is_kept_with_its_user_even_if_it_is_the_last_thing(lab, capsys):
    await lab.run(20)
    await lab.ask("status")
    with pytest.raises(InputError):
        await lab.ask("dac", code=-1)
    await lab.ask("hold")
    await lab.stop()
    _, refused, held = exported(lab, capsys, "audit")
    assert (refused["subject"], held["subject"]) == ("dac code=-1", "hold")
    assert "failed: the code must be from" in refused["new"]
    assert f"{pwd.getpwuid(os.getuid()).pw_name} (uid {os.getuid()})" in held["user"]
    assert held["station"] == "'=roof" and held["utc"].startswith("2026-03-02T00:00")
    assert exported(lab, capsys, "events")[-2]["user"] == held["user"]


@scenario(history={})
async def test_each_change_is_kept_with_both_values_by_reload_or_by_restart(lab, capsys):
    await lab.run(20)
    sections = {"target": {"cable_delay": "60 ns"}, "history": {}}
    (path := lab.bench.directory / "new.yaml").write_text(
        bench_configuration(lab.bench.directory, sections)
    )
    lab.daemon.read_settings = lambda: load_settings(path)
    await reload_on_signal(lab.daemon)
    await lab.stop()
    lab.configure(target=sections["target"], gnss={"position": [3803672.6, -148811.9, 5100663.7]})
    lab.start()
    await lab.run(20)
    page = json.dumps(views.events(lab.daemon.outputs["history"]))
    await lab.stop()
    changed = [row for row in exported(lab, capsys, "audit") if row["action"] == "change"]
    assert [(row["user"], row["subject"], row["old"], row["new"]) for row in changed] == [
        ("SIGHUP", "target.cable_delay", "0.0", "6e-08"),
        ("", "gnss.position", "null", "[3803672.6, -148811.9, 5100663.7]"),
    ]
    assert "target.cable_delay changed from 0.0 to 6e-08" in page
    assert "3803672" not in page + json.dumps(exported(lab, capsys, "events"))


def test_no_secret_is_kept():
    content = {"ntrip": [{"password": "x1", "url": "https://ann:x2@caster/M"}], "a": {"key": "x3"}}
    assert audit.flattened(content) == {
        "ntrip.1.password": audit.HIDDEN,
        "ntrip.1.url": "https://caster/M",
        "a.key": audit.HIDDEN,
    }
