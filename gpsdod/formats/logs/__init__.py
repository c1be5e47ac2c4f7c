"""The logs of other programs. A new format is one file and one entry in this table."""

from dataclasses import replace

from gpsdod.formats.logs import (
    arduino,
    chrony,
    edges,
    exports,
    gnss_sdr,
    lady_heather,
    linuxptp,
    ntpd,
    readings,
    stable32,
    ticc,
)
from gpsdod.formats.logs.columns import read_columns
from gpsdod.formats.logs.contract import Log, LogFormat, Record
from gpsdod.formats.logs.stamps import split_stamp

# The first that recognises a file reads it, so those with the plainest signs come first.
FORMATS = (
    LogFormat("gpsdod phase export", exports.is_phase_file, exports.read_phase_file),
    LogFormat("gpsdod CSV export", exports.is_table, exports.read_table),
    LogFormat("Stable32 data file", stable32.recognises, stable32.read),
    LogFormat("TICC log", ticc.recognises, ticc.read),
    LogFormat("linuxptp log", linuxptp.recognises, linuxptp.read),
    LogFormat("Lady Heather log", lady_heather.recognises, lady_heather.read),
    LogFormat("Arduino GPSDO log", arduino.recognises, arduino.read),
    LogFormat("chrony tracking log", chrony.is_tracking, chrony.read_tracking, is_table=True),
    LogFormat("chrony refclocks log", chrony.is_refclocks, chrony.read_refclocks, is_table=True),
    LogFormat("ntpd loopstats", ntpd.recognises, ntpd.read, is_table=True),
    LogFormat("gnss-sdr clock log", gnss_sdr.recognises, gnss_sdr.read, is_table=True),
    LogFormat("timestamps of a pulse", edges.recognises, edges.read),
)
_READINGS = "readings behind a logger's time"
_OPENING_LINES = 1000
_LONGEST_LINE = 400  # no log has longer ones, and patterns are slow on them


def read_recognised(log: Log) -> Record:
    """What no format recognises is a table."""
    options = log.options
    as_table = (options.column or "").isdecimal() or options.unit or options.is_frequency
    as_table = as_table or options.time_column not in (None, "none")
    opening = [line[:_LONGEST_LINE] for line in log.opening[:_OPENING_LINES] if line.strip()]
    unstamped = [split_stamp(line)[1] for line in opening]
    for each in FORMATS:
        if each.is_table and as_table:
            continue
        for lines in (opening, unstamped) if unstamped != opening else (opening,):
            if each.recognises(lines):
                record = each.read(replace(log, opening=lines, stamped=lines is unstamped))
                return replace(record, format=each.name)
    if readings.recognises(opening):
        return replace(readings.read(replace(log, stamped=True)), format=_READINGS)
    return read_columns(log)
