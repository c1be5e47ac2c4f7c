"""Every key either takes effect at a reload, or is said to need a restart."""

import gc
from datetime import date, timedelta
from pathlib import Path
from types import FunctionType, ModuleType
from typing import get_args

import pytest
from pydantic import BaseModel, ValidationError

from gpsdod.service.config.reload import KEYS, SECTIONS, differences, reloaded, sections_of
from gpsdod.sim.scenario import bench_settings
from tests.support.instruments import furnished
from tests.support.receivers import simulated
from tests.support.scenario import reload_keys, scenario

BENCH = {
    "loop": {"controller": "gls", "time_constant": 500},
    "sensor": {"type": "1-wire"},
    "pulse_output": {"switch": {"type": "gpio", "line": 17}, "limit": 1e-6},
    "time_service": {"chrony_socket": "absent", "limit": 1e-5, "latency": 1e-3, "pps_offset": 1e-6},
    "target": {"cable_delay": 1e-9, "pulse_offset": -1e-9},
}
SOURCES = [{"meter": {"type": "ticc", "port": port}, "trust": {}} for port in "mn"]


def other_values(value, annotation):
    yield from (choice for choice in get_args(annotation) if isinstance(choice, str))
    if isinstance(value, bool):
        yield not value
    elif isinstance(value, int | float):
        yield from (value + 1, value / 2)
    elif isinstance(value, date):
        yield value + timedelta(1)
    yield from (
        (),
        ("locked", "manual"),
        "auto",
        "tcxo",
        "output",
        "x",
        1,
        0.1,
        1e-6,
        100,
        Path("x"),
    )


def variations(section):
    """The section with one key changed, for each key that can be changed by itself."""
    for name, field in type(section).model_fields.items():
        value = getattr(section, name)
        if isinstance(value, BaseModel):
            found = [((name, *path), each) for path, each in variations(value)]
        elif name == "sources":
            found = [((name, *p), (value[0], each)) for v in value[1:] for p, each in variations(v)]
        else:
            found = [((name,), each) for each in other_values(value, field.annotation)]
        done = set()
        for path, each in found:
            try:
                changed = type(section).model_validate(dict(section) | {name: each})
            except (ValidationError, TypeError):
                continue
            if changed != section and path not in done:
                done.add(path)
                yield path, changed


@pytest.mark.parametrize(
    "sections", [BENCH, {"sources": SOURCES, "actuator": None}], ids=["one", "several"]
)
def test_a_changed_key_is_taken_up_or_named_as_waiting(sections, tmp_path):
    running, tried = bench_settings(tmp_path, sections), set()
    for path, wanted in variations(running):
        if not list(wanted.conflicts()):
            after = reloaded(running, wanted)
            taken = path[0] in SECTIONS or path[1] in KEYS.get(path[0], ())
            taken |= path[:2] == ("sources", "trust")
            assert (after == wanted) == taken, path
            assert taken or path[0] in sections_of(differences(after, wanted))
            tried.add(path[:2])
    for name in {*SECTIONS} - ({"watch"} if running.actuator else set()):
        assert {(name, key) for key in type(getattr(running, name)).model_fields} <= tried


def reachable(root):
    """Every object that the daemon's own objects hold."""
    seen, waiting = {}, [root]
    while waiting:
        if id(item := waiting.pop()) in seen:
            continue
        seen[id(item)] = item
        if isinstance(item, FunctionType):
            waiting += [cell.cell_contents for cell in item.__closure__ or ()]
        elif not isinstance(item, type | ModuleType):
            home = type(item).__module__
            if home == "builtins" or (home.startswith("gpsdod") and ".sim" not in home):
                waiting += gc.get_referents(item)
    return seen.values()


def scaled(settings, factor):
    """With every reloadable number changed, and the numbers themselves."""
    sections, numbers = {}, {}
    for name in (*SECTIONS, *KEYS):
        section = getattr(settings, name)
        values = {
            key: value * factor
            for key in KEYS.get(name, type(section).model_fields)
            if isinstance(value := getattr(section, key), float | int)
            and value is not True
            and value
        }
        numbers |= {value: f"{name}.{key}" for key, value in values.items()}
        sections[name] = section.model_copy(update=values)
    return settings.model_copy(update=sections), numbers


@pytest.mark.filterwarnings("ignore:Pydantic serializer")  # counts too are marked by a fraction
@simulated
async def test_no_part_keeps_a_value_that_was_reloaded():
    async with furnished(**BENCH) as lab:
        await lab.stop()
        first = lab.settings
        lab.settings, stale = scaled(first, 1.0123456789)
        lab.start()
        await lab.until("locked")
        await lab.daemon.reload(scaled(first, 1.02)[0])
        await lab.run(3)
        held = {item for item in reachable(lab.daemon) if type(item) is float}
        assert {name for value, name in stale.items() if value in held} == set()
        assert held >= scaled(first, 1.02)[1].keys()


@scenario(loop={"controller": "gls", "time_constant": 40, "gls_phase_interval": 16})
async def test_the_gls_controller_takes_a_new_interval(lab):
    async def corrections():
        slews = []
        for _ in range(96):
            await lab.run(1)
            slews.append(lab.daemon.engine.loop.controller._slew)
        return len(set(slews)) - 1

    await lab.run(300)
    assert await corrections() == 6
    await reload_keys(lab, "loop", gls_phase_interval=4.0)
    assert await corrections() in (23, 24)
