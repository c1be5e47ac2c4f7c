"""What an operator does with the package, in order. scripts/deb-test runs this inside its guest."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
import traceback
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

CONFIG = Path("/etc/gpsdod/gpsdod.yaml")
TRUTH = Path("/run/bench/truth")
WRITES = TRUTH.with_name("writes")
UNITS = "/etc/systemd/system"
DROP_INS = "/usr/share/gpsdod/systemd"
PYTHON = "/usr/lib/gpsdod/bin/python3 -IB"
APT = "DEBIAN_FRONTEND=noninteractive apt-get -y"
PATIENCE_S = 300
CODE_STEP = 2e-7 / 2**20
MOST_ERROR_NS = 25

BENCH = """\
receiver: {type: ublox, port: /run/bench/receiver}
meter: {type: ticc, port: /run/bench/meter}
# With no query, only what the daemon saved can tell it where the DAC is.
actuator: {type: serial-dac, port: /run/bench/actuator, bits: 20, tuning_span: 2e-7, reply: OK}
loop: {warmup: 10 s}
holdover: {limit: 1.5 us}
"""
TIME_SERVICE = """\
time_service:
  chrony_socket: /run/chrony.gpsdod.sock
  shm_unit: 2
  ptp4l:
    - {socket: /var/run/ptp4l, domain: 24, profile: g8275.1}
    - {socket: /var/run/ptp4l-b}
"""
TELECOM = """\
[global]
masterOnly 1
domainNumber 24
dataset_comparison G.8275.x
network_transport L2
ptp_dst_mac 01:80:C2:00:00:0E
"""
# The guest has no card, and no clock of its may be set.
NO_CARD = "time_stamping software\nfree_running 1\ntx_timestamp_timeout 1000\n"


def sh(command, status=0):
    done = subprocess.run(
        ["bash", "-ec", command], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    assert status in (None, done.returncode), f"{command}: {done.returncode}\n{done.stdout}"
    return done.stdout.strip()


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def status():
    """Straight from the socket: starting Python takes the emulated processor many seconds."""
    try:
        with socket.socket(socket.AF_UNIX) as control:
            control.settimeout(20)
            control.connect("/run/gpsdod/control")
            control.sendall(b'{"command": "next"}\n')
            return json.loads(control.makefile().readline())["result"]
    except (OSError, ValueError, KeyError):
        return {}


def until(what, happened):
    began = time.monotonic()
    while not happened():
        assert time.monotonic() - began < PATIENCE_S, f"waited in vain for {what}: {status()}"
        time.sleep(0.5)
    return time.monotonic() - began


def until_locked():
    return until("lock", lambda: status().get("state") == "locked")


def unit(key, name="gpsdod"):
    return sh(f"systemctl show --value -p {key} {name}")


def classes():
    """What each ptp4l says of itself."""
    asked = ("-d 24 -s /var/run/ptp4l", "-s /var/run/ptp4l-b")
    answers = sh(";".join(f"pmc -u -b 0 {each} 'GET GRANDMASTER_SETTINGS_NP'" for each in asked))
    return [int(found) for found in re.findall(r"clockClass\s+(\d+)", answers)]


def until_class(wanted):
    return until(f"class {wanted}", lambda: classes() == [wanted] * 2)


def kill_the_daemon():
    process = int(unit("MainPID"))
    status()  # which returns between two writes, so that the last code is not in doubt
    os.kill(process, signal.SIGKILL)


def dac_code():
    time.sleep(1)
    return int(TRUTH.read_text().split()[-2])


def chrony_line(name):
    lines = sh("chronyc -n -c sources").splitlines()
    return next(fields for line in lines if (fields := line.split(","))[2] == name)


@contextmanager
def undisturbed():
    """The daemon is replaced, and its first code is the last one's. The span that is printed also
    has the loop's own work, as it steers out what gathered while nothing ran."""
    until_locked()
    began, process = len(TRUTH.read_text().splitlines()) - 1, unit("MainPID")
    yield
    until_locked()
    time.sleep(10)
    assert unit("MainPID") != process, "it was not restarted"
    log = sh(f"journalctl -o cat _PID={unit('MainPID')}")
    assert "warmup" not in log and "damaged" not in log, log
    started_s = int(unit("ExecMainStartTimestampMonotonic")) / 1e6
    writes = [line.split() for line in WRITES.read_text().splitlines()]
    (last_s, last), (first_s, first) = next(
        pair for pair in pairwise(writes) if float(pair[1][0]) > started_s
    )
    gap_s = float(first_s) - float(last_s)
    print(f"  code {last}, then {first} from the new daemon {gap_s:.0f} s later")
    rows = [line.split() for line in TRUTH.read_text().splitlines()[began:]]
    codes = [int(code) for code, _ in rows]
    moved = (max(codes) - min(codes)) * CODE_STEP
    worst_ns = max(abs(float(error_s)) for _, error_s in rows) * 1e9
    print(f"  in {len(rows)} s the steering spanned {moved:.1e}; worst error {worst_ns:.1f} ns")
    assert first == last and worst_ns < MOST_ERROR_NS


def install():
    assert not sh("command -v gcc cc pip pip3", None)
    assert sh("ls /sys/class/net") == "lo"
    sh("modprobe i2c-dev; modprobe i2c-stub chip_addr=0x4c; udevadm settle")
    assert "To begin" in sh(f"{APT} install /mnt/gpsdod.deb")
    assert (unit("ActiveState"), unit("UnitFileState")) == ("inactive", "disabled")
    assert "user:gpsdod:rw-" in sh("getfacl /dev/i2c-0")
    sh("rmmod i2c-stub; modprobe i2c-stub chip_addr=0x4c; udevadm settle")
    assert "user:gpsdod:rw-" in sh("getfacl /dev/i2c-0")


def use_the_commands():
    assert "gpsdod acceptance" in sh("man gpsdod")
    completing = ". /usr/share/bash-completion/completions/gpsdod; set +e; COMP_CWORD=2;"
    completing += 'COMP_WORDS=(gpsdod ctl rel); _shtab_gpsdod; echo "${COMPREPLY[@]}"'
    assert sh(completing) == "reload relearn"
    sh("cd /usr/share/gpsdod/monitoring; test -s alerts.yml; test -s grafana-dashboard.json")
    sh(f"gpsdod init grandmaster -o {CONFIG}; runuser -u gpsdod -- gpsdod check -c {CONFIG}")
    write("/tmp/record", "".join(f"{n * n % 7}e-9\n" for n in range(100)))
    sh("gpsdod analyze /tmp/record --plot /tmp/plot.png; test -s /tmp/plot.png")
    # Parts that only some benches load, and the libraries that they need of the system.
    parts = "scipy.signal, scipy.optimize, scipy.stats, cryptography.x509, ncompress, periphery"
    sh(f"{PYTHON} -c 'import {parts}'")
    sh("/usr/lib/gpsdod/lib/*/site-packages/hatanaka/bin/crx2rnx -h 2>&1 | grep Usage")
    write("/tmp/bench.yaml", BENCH)
    accepted = "gpsdod acceptance -c bench.yaml --virtual --lock 10 --outage 10"
    assert sh(f"cd /tmp; runuser -u nobody -- {accepted}").count(": pass.") == 6


def start_and_lock():
    sh(f"systemd-run --unit bench --nice -10 {PYTHON} /mnt/bench.py")
    until("the bench", TRUTH.exists)
    CONFIG.write_text(BENCH + TIME_SERVICE)
    sh("systemctl enable --now gpsdod")
    print(f"  locked after {until_locked():.0f} s")
    sh("useradd -G gpsdod operator1")
    sh("runuser -u operator1 -- gpsdod status")
    assert "no permission" in sh("runuser -u nobody -- gpsdod status", 1)
    assert "locked" in sh("journalctl -u gpsdod GPSDOD_EVENT=mode")
    sh("exec 3<>/dev/tcp/127.0.0.1/9575; printf 'GET / HTTP/1.0\r\n\r\n' >&3; grep -i '<html' <&3")


def feed_chronyd():
    assert status()["time_service"]["chrony"] == "not_taken"
    sock = "refclock SOCK /run/chrony.gpsdod.sock refid GPSD poll 2 precision 1e-3 delay 0.2\n"
    write("/etc/chrony/conf.d/gpsdod.conf", sock + "refclock SHM 2 refid SHM poll 2 noselect\n")
    sh(f"install -D -m 644 -t {UNITS}/chrony.service.d {DROP_INS}/chrony.conf")
    sh("systemctl daemon-reload; systemctl restart chrony")
    confinement = Path(f"/proc/{unit('MainPID', 'chrony')}/attr/current").read_text()
    assert "chronyd (enforce)" in confinement, confinement
    until("chronyd to select it", lambda: chrony_line("GPSD")[1] == "*")
    until("samples in shared memory", lambda: chrony_line("SHM")[5] != "0")
    assert status()["time_service"]["chrony"] == "taken"


def tell_ptp4l():
    sh("ip link add name a type veth peer name b; ip link set dev a up; ip link set dev b up")
    write("/etc/linuxptp/ptp4l.conf", TELECOM + NO_CARD)
    write("/etc/linuxptp/b.conf", "[global]\nmasterOnly 1\nnetwork_transport L2\n" + NO_CARD)
    sh(f"install -D -m 644 -t {UNITS}/ptp4l@.service.d {DROP_INS}/ptp4l.conf")
    write(
        f"{UNITS}/ptp4l@b.service.d/socket.conf",
        "[Service]\nEnvironment=SOCKET=/var/run/ptp4l-b\nExecStart=\n"
        "ExecStart=/usr/sbin/ptp4l -f /etc/linuxptp/%I.conf -i %I --uds_address ${SOCKET}\n",
    )
    sh("systemctl daemon-reload; systemctl start ptp4l@a ptp4l@b")
    until_class(6)
    os.kill(int(unit("MainPID", "ptp4l@a")), signal.SIGKILL)  # which leaves its socket behind
    sh("systemctl restart ptp4l@a")
    until_class(6)
    until("the alarms to clear", lambda: status().get("alarms") == [])
    assert sh("gpsdod status --check").startswith("OK")


def reload():
    process, good = unit("MainPID"), CONFIG.read_text().replace("1.5 us", "2 us")
    CONFIG.write_text(good + "reciever: {}\n")
    sh("systemctl reload gpsdod", 1)
    CONFIG.write_text(good)
    assert status()["holdover_limit_s"] == 1.5e-6
    sh("systemctl reload gpsdod")
    until("the new limit", lambda: status().get("holdover_limit_s") == 2e-6)
    assert unit("MainPID") == process


def kill():
    with undisturbed():
        until_class(6)
        kill_the_daemon()
        print(f"  class 248 after {until_class(248):.1f} s")
        print(f"  class 6 after {until_class(6):.1f} s more")


def kill_while_the_configuration_is_broken():
    good = CONFIG.read_text()
    with undisturbed():
        until_class(6)
        CONFIG.write_text("receiver: [")
        try:
            kill_the_daemon()
            print(f"  class 248 after {until_class(248):.1f} s")
            until("it to give up", lambda: unit("ActiveState") == "failed")
            assert classes() == [248, 248]
        finally:
            CONFIG.write_text(good)
            sh("systemctl start gpsdod")


def upgrade():
    config, history = CONFIG.read_text(), sh("stat -c '%n %i' /var/lib/gpsdod/history.sqlite")
    with undisturbed():
        sh(f"{APT} install /mnt/newer.deb")
    assert sh("dpkg-query -Wf '${Version}' gpsdod").endswith("+1")
    assert (CONFIG.read_text(), unit("UnitFileState")) == (config, "enabled")
    assert sh("stat -c '%n %i' /var/lib/gpsdod/history.sqlite") == history
    until_class(6)
    process = unit("MainPID")
    CONFIG.write_text(config + "reciever: {}\n")
    said = sh("dpkg-reconfigure -f noninteractive gpsdod")
    CONFIG.write_text(config)
    assert "left running" in said and unit("MainPID") == process, said


def roll_back_to_the_first_release():
    """Installed as its manual said, but on the package's libraries."""
    sh("cp -r /mnt/release /opt/gpsdod")
    launcher = Path("/usr/bin/gpsdod").read_text()
    write(
        "/usr/local/bin/gpsdod", launcher.replace("sys\n", "sys; sys.path[:0] = ['/opt/gpsdod']\n")
    )
    sh(f"chmod +x /usr/local/bin/gpsdod; cp /opt/gpsdod/systemd/gpsdod.service {UNITS}")
    sh(f"systemctl stop gpsdod; cp {CONFIG} /tmp/newer.yaml")
    code, newer = dac_code(), sh("cd /var/lib/gpsdod; md5sum state.json history.sqlite")
    CONFIG.write_text(BENCH)
    sh("systemctl reenable gpsdod; systemctl start gpsdod")
    until("the history to be refused", lambda: "history_down" in str(status().get("alarms")))
    assert (status()["version"], dac_code()) == ("0.1.0", code)
    sh("systemctl stop gpsdod")
    assert sh("cd /var/lib/gpsdod; md5sum state.json history.sqlite") == newer
    sh("mv /var/lib/gpsdod /var/lib/gpsdod.newer; systemctl start gpsdod")
    print(f"  locked after {until_locked():.0f} s")


def upgrade_from_the_first_release():
    with undisturbed():
        said = sh("dpkg-reconfigure -f noninteractive gpsdod")
        assert said.count("hides the package's own") == 2, said
        sh(f"rm -r /opt/gpsdod /usr/local/bin/gpsdod {UNITS}/gpsdod.service")
        sh(f"cp /tmp/newer.yaml {CONFIG}; systemctl reenable gpsdod; systemctl restart gpsdod")
    assert status()["version"] != "0.1.0"
    until_class(6)
    until("the alarms to clear", lambda: status().get("alarms") == [])


def remove():
    assert not sh("dpkg --verify gpsdod")
    sh(f"{APT} remove gpsdod")
    assert not status()
    until_class(248)
    sh(f"test -s {CONFIG}; test -s /var/lib/gpsdod/state.json; test ! -e /usr/lib/gpsdod")
    sh(f"{APT} purge gpsdod")
    left = sh(f"ls -d /etc/gpsdod /var/lib/gpsdod /run/gpsdod {UNITS}/*/gpsdod* 2>&-", None)
    assert not left, left
    denied = sh("journalctl -g 'apparmor=.DENIED' -o cat -q", None)
    assert not denied, denied


STEPS = (
    *(install, use_the_commands, start_and_lock, feed_chronyd, tell_ptp4l, reload, kill),
    *(kill_while_the_configuration_is_broken, upgrade, roll_back_to_the_first_release),
    *(upgrade_from_the_first_release, remove),
)


def main():
    if socket.gethostname() != "guest" or not Path("/mnt/newer.deb").exists():
        sys.exit("This changes the machine that it runs on: use scripts/deb-test.")
    failed = False
    for step in STEPS:
        print(step.__name__.replace("_", " "))
        began = time.monotonic()
        try:
            step()
        except Exception:
            failed = True
            traceback.print_exc()
            print(sh("journalctl -n 25 -o short-monotonic"))
            if step in (install, start_and_lock, tell_ptp4l):
                break
        else:
            print(f"  passed in {time.monotonic() - began:.0f} s")
    print("Some steps FAILED." if failed else "All steps passed.")


main()
