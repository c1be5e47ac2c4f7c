import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpsdod.cli import main
from gpsdod.model.corrections import ClockCorrection, OrbitCorrection
from gpsdod.protocols import ssr
from gpsdod.protocols.stream import Stream
from gpsdod.sim.sky.correction_formats import rtcm_frame
from tests.support import corrections as shared

ORBIT = [(22, 1000), (20, -1000), (20, 500), (21, 10), (19, -10), (19, 5)]
CLOCK = [(22, -2000), (21, 3), (27, 50)]


def test_a_real_stream_agrees_with_its_reference_decoding(data):
    ours = shared.corrections(shared.MADOCA)
    assert shared.largest_difference(shared.rows(ours), shared.ssr_reference()) < 0.00051
    assert next(m for m in ours if m.accuracies_m).accuracies_m[0] == ("G01", 0.00275)


def test_three_systems_agree_with_pyrtcm(data):
    messages = [m for m in shared.corrections(shared.IGS) if m.orbits]
    assert {m.orbits[0].satellite[0] for m in messages} == set("GEC")
    assert {m.second % 10 for m in messages} == {0}  # BeiDou's too, once on GPS's scale
    for message in messages:
        assert shared.largest_difference(shared.rows([message]), shared.pyrtcm_rows(message)) < 1e-9


def test_a_second_bias_under_one_number_does_not_replace_the_first(data):
    biases = (b for m in shared.corrections(shared.IGS) for b in m.biases if b.satellite == "G01")
    assert next(biases).biases_m["1C"] == 1.9


@pytest.mark.parametrize(("subtype", "satellite"), [(23, "G07"), (63, "E07"), (103, "C07")])
def test_the_igs_format(subtype, satellite):
    header = [(12, 4076), (3, 1), (8, subtype), (20, 1234), (4, 2), (1, 0), (24, 99), (1, 0)]
    found = ssr.decode(rtcm_frame([*header, (6, 1), (6, 7), (8, 200), *ORBIT, *CLOCK]))
    assert (found.second, found.interval_s, found.issue) == (1234, 5, 99)
    assert found.orbits == (OrbitCorrection(satellite, 200, (0.1, -0.4, 0.2), (1e-5, -4e-5, 2e-5)),)
    assert found.clocks == (ClockCorrection(satellite, -0.2, 3e-6, 1e-6),)


def test_a_draft_with_other_widths_is_refused_and_a_regional_frame_is_marked():
    def beidou(issue_bits, regional=0):
        header = [(12, 1258), (20, 0), (5, 0), (1, regional), (24, 0), (6, 1)]
        return rtcm_frame([*header, (6, 7), (10, 0), (issue_bits, 70), *ORBIT])

    assert ssr.decode(beidou(8)).orbits[0].iode == 70
    assert ssr.decode(beidou(8, regional=1)).status == "regional"
    with pytest.raises(ValueError, match="longer"):
        ssr.decode(beidou(24))


@given(st.sampled_from([*ssr.MESSAGES, 4076]), st.binary(max_size=200))
def test_any_content_is_a_message_or_damage(number, content):
    frame = rtcm_frame([(12, number), (8 * len(content), int.from_bytes(content))])
    assert len(Stream(ssr.SsrDecoder()).feed(rtcm_frame([]) + frame, final=True)) == 2


@pytest.mark.parametrize(
    ("path", "protocol", "first"),
    [
        (shared.HAS_MINUTE, "e6b", {"iode": 82, "offset_m": [1.085, -3.248, 0.784]}),
        (shared.MADOCA, "rtcm3", {"iode": 51, "offset_m": [0.4373, 1.1508, -0.6888]}),
    ],
)
def test_decode_shows_corrections(data, capsys, path, protocol, first):
    assert main(["decode", str(path)]) == 0
    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert {line["protocol"] for line in lines} == {protocol}
    blocks = [block for line in lines for block in line.get("corrections", ())]
    assert blocks[0]["orbits"][0].items() >= (first | {"satellite": "G01"}).items()
    assert any("1C" in block["biases"][0]["biases_m"] for block in blocks if "biases" in block)
