"""A feature that is not configured is not imported, which keeps the plain daemon small."""

import json
import subprocess
import sys
import tempfile
from fnmatch import filter as matching
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from gpsdod.clock.normal_draws import NORMAL_DRAWS
from gpsdod.sim.scenario import bench_configuration
from tests.support.process import free_port

# A real `gpsdod run`, through its first seconds, a scrape and a look at the page.
RUN = """
import json, os, signal, sys, threading, time, urllib.request
from gpsdod.cli import main

def visit():
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        for route in sys.argv[2:]:
            for attempt in range(600):
                try:
                    direct.open(f"http://127.0.0.1:{sys.argv[1]}{route}").read()
                    break
                except OSError:
                    time.sleep(0.1)
            else:
                os._exit(3)
    finally:
        os.kill(os.getpid(), signal.SIGTERM)

threading.Thread(target=visit).start()
certificates = os.environ.get("SSL_CERT_FILE")
main(["run", "-c", "gpsdod.yaml"])
assert os.environ.get("SSL_CERT_FILE") == certificates  # or NTRIP would trust no caster
print(json.dumps(list(sys.modules)))
"""
LIBRARIES = ("scipy", "matplotlib", "rich", "cryptography", "pyrtcm", "hatanaka", "periphery")
LIBRARIES += ("numpy.random",)
# Of these, only the settings may be loaded, since every key is checked.
FEATURES = (
    *("sim", "acceptance", "analysis.traceability", "analysis.plot", "analysis.masks"),
    *("formats.logs", "formats.rinex", "formats.cggtts", "formats.table", "formats.products"),
    *("gnss.carrier", "gnss.ppp", "gnss.live", "gnss.osnma", "gnss.tracks", "gnss.sbas.viterbi"),
    *("protocols.common_view", "protocols.has", "protocols.ssr", "sources.authentication"),
    *("predict.atmosphere", "predict.networks", "predict.gls", "predict.utc"),
    *("control.gls", "control.neural_mpc", "service.training", "service.storage.recording"),
    *("service.common_view", "service.ntrip", "service.product_folder", "service.osnma_keys"),
    *("service.outputs.daily", "service.outputs.time_service", "service.outputs.pulse_gate"),
)


def imported(sections, *routes):
    with tempfile.TemporaryDirectory(prefix="gpsdod-") as home:
        Path(home, "gpsdod.yaml").write_text(bench_configuration(Path(home), sections))
        command = [sys.executable, "-c", RUN, str(sections["web"]["port"]), *routes]
        done = subprocess.run(command, cwd=home, capture_output=True, text=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def test_the_plain_daemon_loads_no_other_feature():
    routes = ("/health", "/metrics", "/", "/api/status", "/api/history", "/api/stability")
    modules = imported({"web": {"port": free_port()}, "history": {}}, *routes)
    assert {"gpsdod.service.outputs.metrics", "gpsdod.devices.meters.ticc"} <= set(modules)
    found = [library for library in LIBRARIES if library in modules]
    for feature in (f"gpsdod.{name}" for name in FEATURES):
        assert find_spec(feature), feature
        if f"{feature}.settings" in modules:
            found += set(matching(modules, f"{feature}.*")) - {f"{feature}.settings"}
        elif feature in modules:
            found.append(feature)
    assert not found
    assert set(matching(modules, "gpsdod.cli.*")) == {"gpsdod.cli.run"}


def test_the_draws_that_spare_numpys_generators_are_theirs():
    assert np.array_equal(NORMAL_DRAWS, np.random.default_rng(0).standard_normal(len(NORMAL_DRAWS)))
