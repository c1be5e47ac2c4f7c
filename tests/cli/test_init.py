"""`gpsdod init`, and the examples in config/."""

import re
from pathlib import Path

import pytest

from gpsdod.cli import main
from gpsdod.cli.every_key import every_key
from gpsdod.cli.init import benches
from gpsdod.service.config.file import parse_settings

CONFIG = Path(__file__).parents[2] / "config"


@pytest.mark.parametrize("bench", [*benches(), "everything"])
def test_what_it_writes_passes_check(bench, tmp_path, capsys):
    path = str(tmp_path / "etc" / "gpsdod" / "gpsdod.yaml")
    assert main(["init", bench.upper(), "--out", path]) == 0
    assert main(["check", "-c", path]) == 0
    assert "Warning" not in capsys.readouterr().out


def test_it_overwrites_only_when_forced(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / "gpsdod.yaml").write_text("mine")
    assert main(["init"]) == 2
    assert "--force" in capsys.readouterr().err
    assert path.read_text() == "mine"
    assert main(["init", "--force"]) == 0
    assert path.read_bytes() == (CONFIG / "benches" / "frequency-standard.yaml").read_bytes()


def test_it_lists_the_benches(capsys):
    assert main(["init", "--list"]) == 0
    names = [line.split()[0] for line in capsys.readouterr().out.splitlines()]
    assert names == sorted(path.stem for path in (CONFIG / "benches").iterdir())
    assert {"frequency-standard", "rubidium-lab", "time-server", "watch"} <= set(names)


def test_the_file_of_every_key_matches_the_code():
    again = "gpsdod init everything --force -o config/gpsdod.yaml"
    assert (CONFIG / "gpsdod.yaml").read_text(encoding="utf-8") == every_key(), f"run: {again}"


@pytest.mark.parametrize(
    "section", ["loop", "holdover", "target", "predictors", "gnss", "trust", "history", "daemon"]
)
def test_a_section_with_its_hashes_removed_gives_the_defaults(section):
    text = every_key()
    (block,) = [block for block in text.split("\n\n") if f"\n#{section}:" in block]
    edited = text.replace(block, re.sub(r"(?m)^#(?!#)", "", block))
    assert parse_settings(edited).model_dump() == parse_settings(text).model_dump()
