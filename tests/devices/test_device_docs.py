"""The pages on devices and installing keep up with the code and with systemd/."""

import re
from pathlib import Path

import pytest
import yaml

from gpsdod.cli.every_key import every_key
from gpsdod.sim.scenario import bench_settings

ROOT = Path(__file__).parents[2]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_every_type_of_device_is_listed():
    text = every_key()
    types = set(re.findall(r"(?m)^#? +type: (\S+)$", text))
    types.update(*(found.split(", ") for found in re.findall(r"## One of (.*)\.\n#? +type:", text)))
    listed = set(re.findall(r"`(?:type: )?([-\w]+)`", page("devices.md")))
    assert len(types) > 35
    assert not types - listed


@pytest.mark.parametrize("name", ["devices.md", "time-service.md", "watching.md"])
def test_the_examples_are_valid(name, tmp_path):
    examples = re.findall(r"(?s)```yaml\n(.*?)```", page(name))
    assert examples
    for example in examples:
        bench_settings(tmp_path, yaml.safe_load(example))


def test_the_guide_installs_every_file_where_the_unit_expects_it():
    guide = page("install.md")
    for path in (ROOT / "systemd").iterdir():
        if path.suffix == ".conf":
            unit = {"chrony": "chrony", "ptp4l": "ptp4l@"}.get(path.stem, "gpsdod")
            line = rf"-t /etc/systemd/system/{unit}.service.d \S*{path.name}"
            assert re.search(line, guide + page("time-service.md"))
        else:
            assert f" systemd/{path.name} /etc/" in guide
    unit = (ROOT / "systemd" / "gpsdod.service").read_text()
    (config,) = re.findall(r"(?m)^ExecStart=.* -c (\S+)", unit)
    assert f"--out {config}" in guide
