"""What both ends of a common-view link need."""

from contextlib import asynccontextmanager

from gpsdod.devices.link import open_tcp
from gpsdod.gnss.geodesy import Site
from tests.support.process import free_port
from tests.support.raw_bench import open_raw_lab

KEY = b"0123456789abcdef" * 4


def key_file(folder, key=KEY):
    path = folder / "common-view.key"
    path.write_bytes(key)
    path.chmod(0o600)
    return path


@asynccontextmanager
async def open_stations(folder, wiring, host_options, **options):
    """A host, and a follower 10 km east. Each has its own oscillator and receiver noise."""
    port, link = free_port(), {"key_file": key_file(folder)}
    serve = link | {"serve": {"port": port, "states": ["locked", "manual"]}}
    follow = link | {"follow": {"address": "127.0.0.1", "port": port}}
    async with open_raw_lab(wiring, common_view=serve, **host_options) as host:
        at_m = Site(host.conditions.position_m).offset(10e3, 0, 0)
        options |= {"receiver": {"noise_seed": 2}, "bench": {"seed": 2}, "common_view": follow}
        async with open_raw_lab(wiring, at_m=at_m, **options) as follower:
            # A bench reaches only its own devices; this one also reaches the host's port.
            url, on_bench = f"tcp://127.0.0.1:{port}", follower.host.open_link
            follower.host.open_link = lambda name, *line: (
                open_tcp(url) if name == url else on_bench(name, *line)
            )
            yield host, follower
