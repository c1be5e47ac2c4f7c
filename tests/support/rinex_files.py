"""Writes RINEX and SP3 files, from the formats' specifications, for the readers to be tried on."""

from dataclasses import replace
from datetime import timedelta

from gpsdod.gnss.broadcast import BroadcastOrbit
from gpsdod.model.messages import (
    SPEED_OF_LIGHT,
    Ephemeris,
    Klobuchar,
    Observation,
    UtcParameters,
)
from gpsdod.model.signals import FIRST_BANDS
from gpsdod.model.timescale import BEIDOU_BEHIND_S, GPS_EPOCH, WEEK_S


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


def _record(observation, names, version):
    by_name = {signal.name: signal for signal in observation.signals}
    chosen = [by_name.get(name) for name in names]
    return [
        field for s in ([*chosen, None][:2] if version == 2 else chosen) for field in _fields(s)
    ]


def _type_records(system, signals, code):
    signals = ["1W" if code == "P" and name == "1C" else name for name in signals]
    names = [kind + name for name in signals for kind in "CLDS"]
    for at in range(0, len(names), 13):
        start = f"{system}{len(names):5}" if at == 0 else ""
        yield f"{start:6} " + " ".join(names[at : at + 13]), "SYS / # / OBS TYPES"


def observation_text(epochs, version=3, antenna_enu_m=(0, 0, 0), marker="TEST", code="C"):
    """`code` is C for C/A, or P to call the same values P(Y)'s. Version 2 takes L1 and L2."""
    epochs, (east_m, north_m, up_m) = list(epochs), antenna_enu_m
    heard = {(o.satellite[0], s.name) for e in epochs for o in e.satellites for s in o.signals}
    signals = {system: sorted(n for of, n in heard if of == system) for system, _ in sorted(heard)}
    if version == 2:
        names = f"{code}1 L1 D1 S1 P2 L2 D2 S2".split()
        types = [("     8" + "".join(f"{name:>6}" for name in names), "# / TYPES OF OBSERV")]
    else:
        types = [row for item in signals.items() for row in _type_records(*item, code)]
    number = {2: 2.11, 3: 3.04, 4: 4.01}[version]
    lines = [
        _header(
            (f"{number:9.2f}{'':11}OBSERVATION DATA    M", "RINEX VERSION / TYPE"),
            (marker, "MARKER NAME"),
            (f"{up_m:14.4f}{east_m:14.4f}{north_m:14.4f}", "ANTENNA: DELTA H/E/N"),
            *types,
        )
    ]
    for epoch in epochs:
        behind = epoch.fraction_s < 0
        date, count = _date(epoch.gps_s - behind), len(epoch.satellites)
        rest = f"{date.second + epoch.fraction_s + behind:11.7f}  0{count:3}"
        records = [_record(o, signals[o.satellite[0]], version) for o in epoch.satellites]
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
    behind_s = BEIDOU_BEHIND_S if e.satellite[0] == "C" else 0
    week, toe_s = divmod(e.toe_s - behind_s, WEEK_S)
    sources, delays, last = {
        "LNAV": (1, (e.tgd_s, e.iodc), e.fit_s / 3600),
        "INAV": (517, (e.other_tgd_s, e.tgd_s), 0),
        "FNAV": (258, (e.tgd_s, 0), 0),
    }.get(e.message, (0, (e.tgd_s, e.other_tgd_s), e.iodc))
    values = [
        *(e.af0, e.af1, e.af2, e.iode, e.crs, e.delta_n, e.m0, e.cuc, e.eccentricity, e.cus),
        *(e.sqrt_a, toe_s, e.cic, e.omega0, e.cis, e.i0, e.crc, e.perigee, e.omega_dot, e.i_dot),
        *(sources, week, 0, e.ura_m, e.health, *delays, toe_s - 7200, last),
    ]
    date = _date(e.toc_s - behind_s)
    if version == 2:
        first = f"{int(e.satellite[1:]):2} {date:%y %m %d %H %M}{date.second:5.1f}"
        return _numbers(first, values, 3).replace("E", "D")
    opening = f"> EPH {e.satellite} {e.message}\n" if version == 4 else ""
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

    def changed(satellite, signal):
        if only_l1_code and signal.name[0] != FIRST_BANDS[satellite[0]]:
            return signal
        error_m = errors_m[satellite]
        per_metre = 0.0 if only_l1_code else signal.frequency_hz / SPEED_OF_LIGHT
        return signal._replace(
            code_m=signal.code_m and signal.code_m + error_m,
            carrier_cycles=signal.carrier_cycles and signal.carrier_cycles + error_m * per_metre,
            doppler_hz=signal.doppler_hz and signal.doppler_hz - rate_m_s * per_metre,
        )

    satellites = (
        Observation(o.satellite, tuple(changed(o.satellite, signal) for signal in o.signals))
        if o.satellite in errors_m
        else o
        for o in epoch.satellites
    )
    return replace(epoch, satellites=tuple(satellites))
