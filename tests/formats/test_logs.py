"""Other programs' logs give their right value with no flag. Each sample stands for a kind."""

import json
import re
import tracemalloc
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.logs import BENCH, FIELD, analysed
from gpsdod.cli import main
from gpsdod.errors import InputError
from gpsdod.formats.logs.contract import Options
from gpsdod.formats.record import read_record, without_wraps

NOISE_S = 4e-10 * np.random.default_rng(1).normal(size=400)
START_S = 1_741_737_500  # 100 s before midnight


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        text = content if isinstance(content, str) else "".join(f"{line}\n" for line in content)
        (path := tmp_path / "log").write_text(text)
        record = read_record(path, Options(**options), is_phase=False)
        return record if record.is_frequency else without_wraps(record, options.get("wrap_s"))

    return read


@pytest.fixture(scope="module")
def sample(data):
    return lambda name: (data / "field" / name).read_text().splitlines()


@pytest.mark.parametrize("name", FIELD)
def test_each_kind_gives_its_interval_its_gaps_and_its_deviation(data, name):
    *counts, oadev = analysed(data / "field" / name)
    assert tuple(counts) == FIELD[name][:3]
    assert oadev == pytest.approx(FIELD[name][3], rel=1e-4, abs=0)


@pytest.mark.parametrize("case", BENCH, ids=lambda case: case.path)
def test_real_logs_give_their_published_figures(data, case):
    found = analysed(data / "bench" / case.path, *case.flags)
    for value, expected, share in zip(found, case.expected, (0.01, 0.01, 0.01, 0.03), strict=True):
        assert expected is None or value == pytest.approx(expected, rel=share, abs=0)


def test_the_format_is_named(data, capsys):
    assert main(["analyze", str(data / "field" / "ticc-behind-host-time.csv"), "--json"]) == 0
    output = capsys.readouterr()
    about = json.loads(output.out)["record"]
    assert "read as: timestamps of a pulse" in output.err
    assert about["frequency_offset"] == pytest.approx(4e-10, rel=0.01, abs=0)


STAMPS = [
    "%s.250 ",
    "%F %T.%f,",
    "%FT%TZ\t",
    "[%F %T] ",
    "%T.123 -> ",
    "%b %d %T pi logger[412]: ",
    "%FT%T.%f+01:00 pi logger: ",
    "[%a %b %d %T %Y] ",
    "%d/%m/%Y %T;",
    "%d-%b-%Y %T ",
]


def stamped(form, lines, seconds):
    for line, second in zip(lines, seconds, strict=False):
        when = datetime.fromtimestamp(START_S + second, UTC)
        yield when.strftime(form.replace("%s", str(START_S + second))) + line


@pytest.mark.parametrize("form", STAMPS)
def test_a_logger_may_put_its_time_before_any_log(read, sample, form):
    for name in (
        "ptp4l",
        "arduino-gpsdo",
        "lady-heather",
        "chrony-tracking",
        "ticc-wrap-100s-one-channel-out",
    ):
        lines = sample(f"{name}.log")[:200]
        plain, logged = read(lines), read(stamped(form, lines, np.arange(200) // 2))
        np.testing.assert_array_equal(logged.values, plain.values)
        assert (logged.format, logged.interval_s) == (plain.format, plain.interval_s)


@pytest.mark.parametrize("form", STAMPS)
@pytest.mark.parametrize("line", ["{x:.12f}", "{minus:.12f} TI(A->B)", "{wrapped:.12f} chA"])
def test_a_loggers_time_shows_an_outage_even_one_longer_than_the_wrap(read, form, line):
    seconds = [*range(120), *range(370, 400)]
    rows = ((NOISE_S[n] + 1e-7, n % 100 + 0.5) for n in seconds)
    lines = [line.format(x=x, minus=-x, wrapped=whole + x) for x, whole in rows]
    values = read(stamped(form, lines, seconds)).values
    assert np.flatnonzero(~np.isnan(values)).tolist() == seconds
    assert np.diff(values[seconds]) == pytest.approx(np.diff(NOISE_S[seconds]), abs=2e-12)


@pytest.mark.parametrize("period_s", [50e-9, 100e-9, 200e-9, 1e-6, 1e-3, 1.0])
@pytest.mark.parametrize(("rate", "low"), [(0.007, 0), (-0.31, 0), (0.02, -0.5)])
def test_a_counter_is_unwrapped_at_any_round_period(read, period_s, rate, low):
    phase_s = NOISE_S + rate * min(period_s, 1e-3) * (np.arange(400) - 9.3) + low * period_s
    phase_s[200:203] = np.nan
    record = read(f"{x:.13f}" for x in (phase_s - low * period_s) % period_s + low * period_s)
    np.testing.assert_allclose(record.values - record.values[0], phase_s - phase_s[0], atol=2e-13)
    assert "unwrapped" in record.notes[0] and bool(record.no_time_error) == (period_s < 1)


def test_an_odd_period_must_be_given(read):
    phase_s = NOISE_S + 1e-9 * np.arange(400) + 5e-9
    lines = [f"{x:.13f}" for x in phase_s % (1 / 12.8e6)]
    with pytest.raises(InputError, match=r"jump by 7\d\.\d+ ns.*--wrap"):
        read(lines)
    assert read(lines, wrap_s=1 / 12.8e6).values == pytest.approx(phase_s, abs=2e-13)
    assert read(lines, wrap_s=0).values.max() < 79e-9


@pytest.mark.parametrize(
    "phase_s",
    [
        NOISE_S + 100e-9 * (np.arange(400) > 200),
        np.where(np.arange(400) == 9, 1e-7, 0),
        (np.arange(400) * 1.3e-9) % 20e-9 - 10e-9,
        np.random.default_rng(1).uniform(size=400),
    ],
    ids=["a step", "a spike", "a sawtooth", "a test set"],
)
def test_what_is_no_wrap_is_left_alone(read, phase_s):
    np.testing.assert_array_equal(read(map(repr, phase_s.tolist())).values, phase_s)


@pytest.mark.parametrize("wrap_s", [10, 100, 1000])
def test_ticc_seconds_wrap_at_any_power_of_ten_and_come_in_late_pairs(read, wrap_s):
    first = wrap_s - 30
    lines = [
        f"{(first + n + ahead) % wrap_s}.{317_000_000_000 + late_ps} ch{channel}"
        for n in range(60)
        for channel, ahead, late_ps in (("A", 1, 0), ("B", 0, 50_000))
    ]
    assert read(lines).values[1:-1] == pytest.approx([-50e-9] * 59, abs=1e-15)


@pytest.mark.parametrize(
    ("line", "interval_s"),
    [
        ("ptp4l[{t:.3f}]: master offset {ns:10} s2 freq  +12 path delay 700", 0.0625),
        ("Mar 11 09:30:00 pi ptp4l[812]: [{t:.3f}] master offset {ns} s2 freq -1 path delay 7", 1),
        ("ts2phc[{t:.3f}]: /dev/ptp0 offset {ns:10} s2 freq +3", 1),
        ("phc2sys[{t:.3f}]: CLOCK_REALTIME phc offset {ns} s2 freq -3 delay 500", 0.125),
        ("60745 {t:.3f} {x:.9f} -17.203 0.000001830 0.001473 6", 64),
        ("09:30:00.000,{tow:.0f},{x:g},0.02,0.41,39.2,6 ", 30),
        ("\t37\t{t:.0f}\t{ns}\t31870\t41.3\t****\t", 1),
    ],
)
def test_other_intervals_and_spellings(read, line, interval_s):
    phase_ns = np.rint(1e10 * NOISE_S).astype(int)
    times_s = 5000 + interval_s * np.arange(400)
    lines = [
        line.format(t=t, tow=(t + 595_000) % 604_800, ns=ns, x=ns / 1e9)
        for t, ns in zip(times_s, phase_ns, strict=True)
    ]
    headers = {"0": ["# tow\tpps(sec)\tosc(ppb)"], "\t": ["\tpwm\ttime\tns\tdac\tOCXO\tstatus"]}
    record = read(headers.get(line[0], []) + lines)
    assert record.interval_s == interval_s and record.in_loop
    assert record.values == pytest.approx(phase_ns / 1e9, abs=1e-15)


def test_a_log_with_several_clocks_says_which_it_took(read, sample):
    lines = sample("chrony-refclocks.log")
    rough = [re.sub(r"PPS (.*)e-0[789]  1", r"NMEA\1e-02  1", line) for line in lines]
    both = [line for pair in zip(rough, lines, strict=True) for line in dict.fromkeys(pair)]
    assert "using 'PPS'; --column chooses among 'NMEA', 'PPS'" in read(both).notes[-1]
    assert np.nanmax(read(both, column="nmea").values) > 1e-2
    with pytest.raises(InputError, match="choose one of 'NMEA', 'PPS'"):
        read(both, column="GPS")


def test_after_a_reboot_the_longest_run_is_used(read, sample):
    lines = sample("ptp4l.log")
    record = read(lines[300:] + lines)
    assert len(record.values) == 400 and "longest run" in record.notes[0]


def test_a_log_that_was_read_as_a_table_still_is(read, sample):
    record = read(sample("ntpd-loopstats.txt"), column="4", time_column="none")
    assert record.values[0] == -17.203 and not record.format


def test_rows_that_a_logger_stamped_late_keep_their_places(read):
    times_s = np.arange(400.0)
    times_s[[0, 50, 51, 52]] += 0.63, 2.3, 1.4, 0.5
    rows = (f"{START_S + t:.3f},{x!r}" for t, x in zip(times_s, NOISE_S.tolist(), strict=True))
    record = read(rows)
    assert record.interval_s == 1 and record.values.tolist() == NOISE_S.tolist()


@pytest.mark.parametrize(
    "line", ["{t} 1e-9", "{t}.500000000000 chA", "ptp4l[{t}.000]: master offset 1 s2 freq +1"]
)
@pytest.mark.parametrize("far_s", [40_000_000, 900_000_000])
def test_one_far_off_time_costs_no_memory(read, line, far_s):
    tracemalloc.start()
    try:
        record = read(line.format(t=t) for t in [*range(50), far_s])
        assert tracemalloc.get_traced_memory()[1] < 10 * 2**20
    finally:
        tracemalloc.stop()
    assert len(record.values) == 50 and "far in time" in record.notes[0]


@pytest.mark.parametrize("name", FIELD)
def test_a_cut_last_line_is_never_data_and_a_whole_one_always(read, sample, name):
    *lines, last = sample(name)[:120]
    whole, without = read([*lines, last]), read(lines)
    text = "\n".join([*lines, last.rstrip()])
    assert read(text).notes == whole.notes
    np.testing.assert_array_equal(read(text).values, whole.values)
    for lost in range(1, len(last.strip()), 1 + len(last) // 25):
        record = read(text[:-lost])
        if "cut short" in "".join(record.notes) or len(record.values) < len(whole.values):
            np.testing.assert_array_equal(record.values, without.values)
        else:
            np.testing.assert_array_equal(record.values, whole.values)


@pytest.mark.parametrize(
    ("last", "kept"),
    [
        *((cut, False) for cut in ("4.7362", "4.7362e", "4.7362e-", "4.7362e-0", "-")),
        *((whole, True) for whole in ("4.7362e-6", "4.7e-06", "nan", "-1e-07")),
    ],
)
def test_a_lost_exponent_is_seen_among_numbers_of_any_length(read, last, kept):
    record = read("".join(f"{4.7e-6 + x!r}\n" for x in NOISE_S.tolist()) + last)
    assert len(record.values) == 400 + kept
    assert any("line 401: the last line is cut short" in note for note in record.notes) != kept


@given(
    st.sampled_from(sorted(FIELD)),
    st.lists(
        st.tuples(
            st.integers(0, 2999), st.sampled_from(["", "9", "-", "\n", ".", "e9", "\t", "99999999"])
        ),
        max_size=6,
    ),
)
def test_a_damaged_log_gives_a_record_or_a_message(data, tmp_path_factory, name, damage):
    text = list((data / "field" / name).read_text()[:3000])
    for place, piece in damage:
        text[place] = piece
    (path := tmp_path_factory.getbasetemp() / "damaged").write_text("".join(text))
    assert main(["analyze", str(path), "--stats", "oadev"]) in (0, 2)
