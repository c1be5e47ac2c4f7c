"""Writes RINEX and SP3 files, from the formats' specifications, for the readers to be tried on."""

from dataclasses import replace
from datetime import timedelta

from gpsdod.gnss.broadcast import BroadcastOrbit
from gpsdod.model.messages import (
    L1_HZ,
    SPEED_OF_LIGHT,
    Ephemeris,
    Klobuchar,
    Observation,
    UtcParameters,
)
from gpsdod.model.timescale import GPS_EPOCH, WEEK_S


def _header(*records):
    return "".join(f"{text:<60}{label}\n" for text, label in (*records, ("", "END OF HEADER")))


def _date(gps_s):
    return GPS_EPOCH + timedelta(seconds=gps_s)


def _fields(signal):
    if signal is None:
        return [" " * 16] * 4
    flags = (" ", signal.lost_lock + 2 * signal.half_cycle or " ", " ", " ")
    values = (signal.code_m, signal.carrier_cycles, signal.doppler_hz, signal.cn0_dbhz)
    return [
        " " * 16 if value is None else f"{value:14.3f}{flag} "
        for value, flag in zip(values, flags, strict=True)
    ]


def observation_text(epochs, version=3, antenna_enu_m=(0, 0, 0), marker="TEST", code="C"):
    """`code` is C for C/A, or P."""
    east_m, north_m, up_m = antenna_enu_m
    if version == 2:
        names = f"{code}1 L1 D1 S1 P2 L2 D2 S2".split()
        types = ("     8" + "".join(f"{name:>6}" for name in names), "# / TYPES OF OBSERV")
    else:
        names = [kind + band for band in ("1C" if code == "C" else "1W", "2W") for kind in "CLDS"]
        types = ("G    8 " + " ".join(names), "SYS / # / OBS TYPES")
    number = {2: 2.11, 3: 3.04, 4: 4.01}[version]
    lines = [
        _header(
            (f"{number:9.2f}{'':11}OBSERVATION DATA    G", "RINEX VERSION / TYPE"),
            (marker, "MARKER NAME"),
            (f"{up_m:14.4f}{east_m:14.4f}{north_m:14.4f}", "ANTENNA: DELTA H/E/N"),
            types,
        )
    ]
    for epoch in epochs:
        behind = epoch.fraction_s < 0
        date, count = _date(epoch.gps_s - behind), len(epoch.satellites)
        rest = f"{date.second + epoch.fraction_s + behind:11.7f}  0{count:3}"
        records = [_fields(o.l1) + _fields(o.second) for o in epoch.satellites]
        names = [o.satellite for o in epoch.satellites]
        if version == 2:
            listed = f"\n{'':32}".join("".join(names[at : at + 12]) for at in range(0, count, 12))
            lines.append(f" {date:%y %m %d %H %M}{rest}{listed}\n")
            rows = (row for fields in records for row in (fields[:5], fields[5:]))
        else:
            lines.append(f"> {date:%Y %m %d %H %M}{rest}\n")
            rows = ([name, *fields] for name, fields in zip(names, records, strict=True))
        lines += ["".join(row).rstrip() + "\n" for row in rows]
    return "".join(lines)


def _numbers(first, values, indent):
    text = first + "".join(f"{value:19.12E}" for value in values[:3]) + "\n"
    for at in range(3, len(values), 4):
        text += " " * indent + "".join(f"{value:19.12E}" for value in values[at : at + 4]) + "\n"
    return text


def _ephemeris(e, version):
    week, toe_s = divmod(e.toe_s, WEEK_S)
    values = [
        *(e.af0, e.af1, e.af2, e.iode, e.crs, e.delta_n, e.m0, e.cuc, e.eccentricity, e.cus),
        *(e.sqrt_a, toe_s, e.cic, e.omega0, e.cis, e.i0, e.crc, e.perigee, e.omega_dot, e.i_dot),
        *(1, week, 0, e.ura_m, e.health, e.tgd_s, e.iodc, toe_s - 7200, e.fit_s / 3600),
    ]
    date = _date(e.toc_s)
    if version == 2:
        first = f"{int(e.satellite[1:]):2} {date:%y %m %d %H %M}{date.second:5.1f}"
        return _numbers(first, values, 3).replace("E", "D")
    opening = f"> EPH {e.satellite} LNAV\n" if version == 4 else ""
    return opening + _numbers(f"{e.satellite} {date:%Y %m %d %H %M %S}", values, 4)


def navigation_text(messages, version=3):
    model = next(m for m in messages if isinstance(m, Klobuchar))
    utc = next(m for m in messages if isinstance(m, UtcParameters))
    alpha, beta = ("".join(f"{term:12.4E}" for term in t) for t in (model.alpha, model.beta))
    week, second = divmod(utc.reference_s, WEEK_S)
    records, body = [], ""
    if version == 2:
        records = [(f"  {alpha}", "ION ALPHA"), (f"  {beta}", "ION BETA")]
        offset = f"   {utc.a0_s:19.12E}{utc.a1:19.12E}{second:9}{week:9}"
        records.append((offset, "DELTA-UTC: A0,A1,T,W"))
    elif version == 3:
        records = [(f"GPSA {alpha}", "IONOSPHERIC CORR"), (f"GPSB {beta}", "IONOSPHERIC CORR")]
        offset = f"GPUT {utc.a0_s:17.10E}{utc.a1:16.9E}{second:7}{week:5}"
        records.append((offset, "TIME SYSTEM CORR"))
    else:
        date = f"    {_date(utc.reference_s):%Y %m %d %H %M %S}"
        body = "> ION G01 LNAV\n" + _numbers(date, [*model.alpha, *model.beta], 4)
        body += f"> STO G01 LNAV\n{date} GPUT{'':34}UTC(USNO)\n"
        body += _numbers(f"    {second:19.12E}", [utc.a0_s, utc.a1, 0.0], 4)
    first = (f"{version + 0.01:9.2f}{'':11}N: GNSS NAV DATA    G", "RINEX VERSION / TYPE")
    body += "".join(_ephemeris(m, version) for m in messages if isinstance(m, Ephemeris))
    return _header(first, *records, (f"{utc.leap_seconds:6}", "LEAP SECONDS")) + body


def sp3_text(ephemerides, seconds):
    def stamp(gps_s):
        return f"{_date(gps_s):%Y %m %d %H %M}{gps_s % 60:12.8f}"

    lines = [f"#cP{stamp(seconds[0])}{len(seconds):8} ORBIT IGS14 FIT TEST", "%c G  cc GPS ccc"]
    orbits = {ephemeris.satellite: BroadcastOrbit(ephemeris) for ephemeris in ephemerides}
    for gps_s in seconds:
        lines.append(f"*  {stamp(gps_s)}")
        for name, orbit in orbits.items():
            position = "".join(f"{metres / 1e3:14.6f}" for metres in orbit.state(gps_s, 0.0)[:3])
            lines.append(f"P{name}{position}{1e6 * orbit.clock_s(gps_s, 0.0):14.6f}")
    return "\n".join([*lines, "EOF\n"])


def lengthened(epoch, errors_m, rate_m_s=0.0, only_l1_code=False):
    """The epoch with each named satellite's ranges longer, as a clock's error would make them."""

    def changed(signal, error_m):
        if signal is None or (only_l1_code and signal.frequency_hz != L1_HZ):
            return signal
        per_metre = 0.0 if only_l1_code else signal.frequency_hz / SPEED_OF_LIGHT
        return signal._replace(
            code_m=signal.code_m and signal.code_m + error_m,
            carrier_cycles=signal.carrier_cycles and signal.carrier_cycles + error_m * per_metre,
            doppler_hz=signal.doppler_hz and signal.doppler_hz - rate_m_s * per_metre,
        )

    satellites = (
        Observation(o.satellite, *(changed(signal, errors_m[o.satellite]) for signal in o[1:]))
        if o.satellite in errors_m
        else o
        for o in epoch.satellites
    )
    return replace(epoch, satellites=tuple(satellites))
