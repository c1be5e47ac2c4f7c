import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpsdod.cli import main
from gpsdod.errors import InputError
from gpsdod.service.config.document import MAX_BYTES
from gpsdod.service.config.file import load_settings, parse_settings

CLEAN = """\
# A bench at 25 °C
receiver:
  type: ublox
  port: /dev/ttyACM0
  baud: 115200
meter:
  type: ticc
  port: /dev/ttyACM1
actuator:
  type: ad5683r
  spi: /dev/spidev0.0
  tuning_span: 1.5e-6
target:
  cable_delay: 35.5 ns
  pulse_offset: -2e-9
loop:
  slew_limit: 1e-12
trust:
  antenna: false
  earliest_date: 2025-03-04
gnss:
  position: [4075580.5, 931854.25, 4801568.75]
  signal_mask: 25.5
"""


def edited(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new)


def refusal(text):
    with pytest.raises(InputError) as refused:
        parse_settings(text, "f")
    return str(refused.value)


def test_numbers_and_units():
    settings = parse_settings(CLEAN)
    assert settings.loop.slew_limit == 1e-12
    assert settings.target.cable_delay == 35.5e-9
    assert settings.gnss.position == (4075580.5, 931854.25, 4801568.75)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_files_as_editors_save_them(tmp_path, encoding, line_end):
    (tmp_path / "f").write_bytes(CLEAN.replace("\n", line_end).encode(encoding))
    assert load_settings(tmp_path / "f") == parse_settings(CLEAN)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("35.5 ns", "35,5ns"),
        ("35.5 ns", "0.0355 µs"),
        ("1.5e-6", "1,5E-06"),
        ("1.5e-6", "1.5 PPM"),
        ("25.5", "25,5"),
        ("-2e-9", "−2\xa0ns"),
        ("[4075580.5, 931854.25, 4801568.75]", "[4075580,5; 931854,25; 4801568,75]"),
        ("[4075580.5, 931854.25, 4801568.75]", "[4075580,5, 931854,25, 4801568,75]"),
        ("[4075580.5, 931854.25, 4801568.75]", "4075580.5 931854.25 4801568.75"),
        ("type: ublox", "Type: U-Blox"),
        ("cable_delay", "cable-delay"),
        ("false", "No"),
        ("/dev/ttyACM1", "“/dev/ttyACM1”"),
        ("trust:", "web:\ntrust:"),
        ("  slew_limit: 1e-12", "  <<: &shared {slew_limit: 1e-12}"),
    ],
)
def test_other_spellings_mean_the_same(old, new):
    assert parse_settings(edited(old, new)) == parse_settings(CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("receiver:", "reciever:", "line 2: reciever: unknown key; did you mean receiver?"),
        ("tuning_span", "tuning_spam", "line 12: actuator.tuning_spam: unknown key; did you mean"),
        ("  antenna", "  warmup", "line 19: trust.warmup: unknown key here; it belongs under loop"),
        ("type: ticc", "type: tic", "line 7: meter.type: 'tic' is not one of"),
        ("type: ticc", "tpye: ticc", "line 6: meter.type: missing; is tpye a slip for it?"),
        ("35.5 ns", "35 m", "line 14: target.cable_delay: unknown unit 'm'"),
        ("35.5 ns", "35.5", "line 14: target.cable_delay: should be less than"),
        ("35.5 ns", "1,250 ns", "line 14: target.cable_delay: the comma in 1,250 is ambiguous"),
        ("115200", "115,200", "line 5: receiver.baud: write '115,200' with no separator"),
        ("25.5", "true", "line 23: gnss.signal_mask: should be a number"),
        ("25.5", "1e999", "line 23: gnss.signal_mask: should be a finite number"),
        ("2025-03-04", "4/3/25", "line 20: trust.earliest_date: expected a date as YYYY-MM-DD"),
        ("trust:", "loop:\ntrust:", "line 18: loop: given twice; the first is on line 16"),
        ("ttyACM1", "ttyACM0", "line 8: meter.port: /dev/ttyACM0 is already the receiver's"),
        ("/dev/ttyACM1", "tcp://bridge", "line 8: meter.port: expected tcp://host:port"),
        ("/dev/ttyACM1", '"a\\0"', "line 8: a character that no text may hold"),
        ("  baud", "\tbaud", "line 5: a tab"),
        ("  baud", "   baud", "line 5: not valid YAML"),
        ("115200", "!!python/name:os.sep", "line 5: tags are not supported"),
        ("115200", '"\\U99999999"', "line 5: not valid YAML"),
    ],
)
def test_a_mistake_is_named_with_its_line_key_and_cause(old, new, message):
    assert refusal(edited(old, new)).startswith(f"f, {message}")


def test_every_mistake_is_named_at_once_and_as_plain_text():
    text = edited("115200", "fast").replace("slew_limit", '"\\e[2J"')
    heading, first, second = refusal(text).split("\n")
    assert (heading, first[:9], second[:10]) == ("2 mistakes:", "f, line 5", "f, line 17")
    assert second.isprintable()


LAUGHS = "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: " + "[" * 100_000, "nested more than 16 deep"),
        (LAUGHS, "more than 10,000 values"),
        ("a: &a [*a]", "has no anchor before it"),
        ("#" * 80 + "\n", "meter: missing"),
        ("some words", "expected sections"),
        (CLEAN + "---\n" + CLEAN, "a second YAML document"),
    ],
    ids=range(6),
)
def test_limits(text, cause):
    assert cause in refusal(text)


def test_files_are_named_from_where_the_configuration_is(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", "/home/someone")
    (tmp_path / "f").write_text(CLEAN + "daemon: {state_directory: here, recording: ~/tapes}")
    own = load_settings(tmp_path / "f").daemon
    assert (own.state_directory, own.recording) == (tmp_path / "here", Path("/home/someone/tapes"))


SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8)
VALUES = SCALARS | st.lists(SCALARS, max_size=4) | st.dictionaries(st.just("type"), SCALARS)


@given(st.data())
def test_any_value_anywhere_is_taken_or_explained(data):
    whole = parse_settings(CLEAN).model_dump(mode="json")
    for _ in range(3):
        name = data.draw(st.sampled_from(sorted(whole)))
        if isinstance(whole[name], dict) and whole[name]:
            whole[name][data.draw(st.sampled_from(sorted(whole[name])))] = data.draw(VALUES)
        else:
            whole[name] = data.draw(VALUES)
    try:
        parse_settings(json.dumps(whole, indent=1), "f")
    except InputError as error:
        assert "f, line " in str(error)


def test_check_needs_no_device(tmp_path, capsys):
    (tmp_path / "f").write_text(CLEAN)
    assert main(["check", "-c", str(tmp_path / "f")]) == 0
    assert "is valid" in capsys.readouterr().out


@pytest.mark.parametrize("command", ["check", "run"])
@pytest.mark.parametrize(
    "content", [None, b"#\n" * MAX_BYTES, bytes(range(256)), b"metre: 1"], ids=range(4)
)
def test_a_bad_file_is_status_2(tmp_path, capsys, command, content):
    if content is not None:
        (tmp_path / "f").write_bytes(content)
    assert main([command, "-c", str(tmp_path / "f")]) == 2
    assert str(tmp_path / "f") in capsys.readouterr().err
