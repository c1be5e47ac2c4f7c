from tests.support.scenario import scenario


@scenario()
async def test_locks_and_keeps_time(lab):
    await lab.until("locked", within_s=300)
    await lab.run(300)
    assert lab.modes(300) == {"locked"}
    assert lab.worst_error_s(200) < 10e-9
    assert lab.snapshot.status.gps_s == lab.bench.second.gps_s
    assert not lab.alarms
    assert all(device.up for device in lab.snapshot.devices.values())
