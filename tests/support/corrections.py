"""The shared HAS and SSR streams, and their reference decodings."""

import gzip
import re
from functools import cache

from pyrtcm import RTCMReader

from gpsdod.formats.capture import read_capture
from gpsdod.model.corrections import Corrections
from tests.support.stations import DATA

HAS, SSR = DATA / "multignss" / "has", DATA / "multignss" / "ssr"
HAS_MINUTE, HAS_HOUR = HAS / "20230305-063900has.psdr.gz", HAS / "gale6_189e.txt.gz"
HAS_UBLOX = DATA / "multignss" / "raw" / "sfrbx_e6b_20260418.ubx.gz"
MADOCA, HAS_INTERNET = SSR / "20210101jaxamdc.rtcm3.gz", SSR / "idd2023229c.rtcm3.gz"
IGS = SSR / "SSRA03IGS0_2026188140760_3epoch.rtcm3.gz"


def text(path):
    return gzip.decompress(path.read_bytes()).decode(errors="replace")


@cache
def corrections(path):
    return [
        report
        for report in read_capture(path, warn=lambda _: None)
        if isinstance(report, Corrections)
    ]


def rows(messages):
    """Every number, as `(kind, satellite, [numbers])` in the order sent."""
    found = []
    for m in messages:
        has = m.service == "has"
        found += [
            ("orbit", o[0], [o.iode, *o.offset_m, *o.rate_m_s[: 3 - 3 * has]]) for o in m.orbits
        ]
        found += [("clock", c[0], [*c[1 : 2 if has else 4]]) for c in m.clocks]
        found += [("fast clock", c[0], [c.offset_m]) for c in m.fast_clocks]
        found += [("bias", b[0], [bias_m]) for b in m.biases for bias_m in b.biases_m.values()]
    return found


def _numbers(words):
    return [float(word) for word in words if re.fullmatch(r"-?[\d.]+", word)]


def has_reference():
    """Each message once, though it prints one again whenever it has been sent again."""
    kinds = {"ORBIT": "orbit", "CKFUL": "clock", "CBIAS": "bias"}
    parts = text(HAS / "20230305-063900has.txt.gz").split("Time of hour TOH:")[1:]
    messages = {part.split()[0]: part for part in parts}.values()
    return [
        (kinds[words[0]], words[1], _numbers(words[2:]))
        for message in messages
        for words in map(str.split, message.splitlines())
        if words and words[0] in kinds and words[1] != "SAT"
    ]


def ssr_reference():
    """Of GPS, the one system of ours that the stream corrects."""
    kinds = {"1057": "orbit", "1058": "clock", "1059": "bias", "1062": "fast clock"}
    found, kind = [], None
    for words in map(str.split, text(SSR / "20210101jaxamdc.rtcm.txt.gz").splitlines()):
        if words[0] == "RTCM":
            kind = kinds.get(words[1])
        elif kind and re.fullmatch(r"G\d\d", words[0]):
            numbers = _numbers(words[1:])
            if kind == "orbit":  # it prints a tenth of the cross-track that pyrtcm reads
                numbers[3] *= 10
            found.append((kind, words[0], numbers))
    return found


def icd_examples():
    """Each example's pages by their numbers, and its decoded message."""
    examples = []
    for part in text(HAS / "icd_annex_d_example.txt.gz").split("END HAS MESSAGE DECODING")[:2]:
        pages = re.findall(r"// PID\s+(\d+)\s+// HAS encoded page\s+\[([\d\s]+)\]", part)
        message = re.search(r"HEX REPRESENTATION\) =+\s+\[ *(\w+)", part)[1]
        examples.append(
            (
                {int(n): bytes(map(int, page.split())) for n, page in pages},
                bytes.fromhex(message),
                part,
            )
        )
    return examples


def pyrtcm_rows(message):
    """The orbits and clocks of an RTCM message, as pyrtcm reads them."""
    fields = vars(RTCMReader.parse(message.frame))

    def column(*names):
        return [value for key, value in fields.items() if key.partition("_")[0] in names]

    def table(*numbers):
        return [
            [x / 1000 for x in row]
            for row in zip(*(column(f"DF{n}") for n in numbers), strict=True)
        ]

    system = "G" if fields["DF002"] < 1240 else "E" if fields["DF002"] < 1258 else "C"
    names = [f"{system}{prn:02d}" for prn in column("DF068", "DF252", "DF488")]
    orbits = zip(names, column("DF071", "DF459", "DF471"), table(*range(365, 371)), strict=False)
    clocks = zip(names, table(376, 377, 378), strict=False)
    return [
        *(("orbit", name, [iode, *values]) for name, iode, values in orbits),
        *(("clock", name, values) for name, values in clocks),
    ]


def largest_difference(ours, theirs):
    assert [row[:2] for row in ours] == [row[:2] for row in theirs]
    pairs = (
        pair for a, b in zip(ours, theirs, strict=True) for pair in zip(a[2], b[2], strict=True)
    )
    return max(abs(one - other) for one, other in pairs)
