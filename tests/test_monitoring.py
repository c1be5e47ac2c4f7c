"""config/monitoring, against the real promtool and Prometheus."""

import asyncio
import json
import re
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlencode

import yaml

from gpsdod.model.alarms import CATALOGUE
from gpsdod.service.outputs.metrics import FAMILIES
from tests.support.process import fetch, free_port, gpsdod

ROOT = Path(__file__).resolve().parents[1]
MONITORING = ROOT / "config" / "monitoring"
ALERTS = (MONITORING / "alerts.yml").read_text()
DASHBOARD = json.loads((MONITORING / "grafana-dashboard.json").read_text())


def test_every_alert_has_a_case_that_passes(program):
    cases = MONITORING / "alerts.test.yml"
    subprocess.run([program("promtool"), "test", "rules", cases], check=True)
    assert set(re.findall(r"alert: (\w+)", ALERTS)) == set(
        re.findall(r"alertname: (\w+)", cases.read_text())
    )


def test_the_alerts_name_only_metrics_and_alarms_that_exist():
    assert set(re.findall(r"gpsdod_(\w+)", ALERTS)) <= {family.name for family in FAMILIES}
    named = "|".join(re.findall(r'name[=!]~?"([^"]+)"', ALERTS)).split("|")
    assert set(named) <= {alarm.name for alarm in CATALOGUE}


@contextmanager
def prometheus(binary, directory, target):
    """With the shipped configuration, made quicker."""
    config = yaml.safe_load((MONITORING / "prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config["rule_files"] = [str(MONITORING / name) for name in config["rule_files"]]
    config["scrape_configs"][0]["static_configs"][0]["targets"] = [target]
    Path(directory, "prometheus.yml").write_text(yaml.safe_dump(config))
    port = free_port()
    flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", "--log.level=error"]
    with subprocess.Popen(
        [binary, *flags, f"--web.listen-address=127.0.0.1:{port}"], cwd=directory
    ) as process:
        try:
            yield port
        finally:
            process.kill()


async def answer(port, query):
    """Waits until the query has had a result at some time."""
    while True:
        window = {"start": time.time() - 300, "end": time.time(), "step": 0.5}
        with suppress(OSError):
            reply = await fetch(
                port, "/api/v1/query_range?" + urlencode({"query": query, **window})
            )
            if result := json.loads(reply)["data"]["result"]:
                return result
        try:
            await asyncio.sleep(0.3)
        except asyncio.CancelledError:
            raise AssertionError(f"no answer to {query}") from None


def test_prometheus_scrapes_the_demo_fires_the_alert_and_answers_the_dashboard(program):
    async def play(directory, port):
        target = f"127.0.0.1:{demo_port}"
        await answer(port, "up")  # so that it is already scraping while the demo is locked
        flags = ("--port", demo_port, "--speed", 60, "--outage-at", 720, "--outage", "1d")
        async with gpsdod(directory, "demo", *flags):
            await answer(port, 'gpsdod_state{state="locked"} == 1')
            (alert,) = await answer(port, 'ALERTS{alertname="GpsdodHoldover", alertstate="firing"}')
            assert alert["metric"]["instance"] == target

            clocks = DASHBOARD["templating"]["list"][1]
            metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", clocks["query"]).groups()
            assert [found["metric"][label] for found in await answer(port, metric)] == [target]
            queries = [each["expr"] for panel in DASHBOARD["panels"] for each in panel["targets"]]
            assert len(queries) > 25 and all("$instance" in query for query in queries)
            for chosen in (target, f"({target}|other:9575)", clocks["allValue"]):
                for query in queries:
                    await answer(port, query.replace("$instance", chosen))

    demo_port = free_port()
    with (
        tempfile.TemporaryDirectory(prefix="gpsdod-") as directory,
        prometheus(program("prometheus"), directory, f"127.0.0.1:{demo_port}") as port,
    ):
        asyncio.run(play(directory, port))
