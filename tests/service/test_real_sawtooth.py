import pytest

from benchmarks.receivers import TARGETS_NS, jitter, load


@pytest.mark.parametrize("name", TARGETS_NS)
def test_the_daemon_pairs_a_real_f9t_with_its_ticc(name, data):
    logs = load(name, data)
    deviation_ns, count = jitter(logs)
    assert count >= len(logs["meter"]) - 5
    assert round(deviation_ns, 2) == TARGETS_NS[name][1]
