"""OSNMA on the official vectors and the live capture: python -m benchmarks.osnma"""

import random
import time
from dataclasses import replace

from benchmarks.common import table
from gpsdod.gnss.osnma.verifier import Verifier
from gpsdod.model.messages import Anchors
from tests.support.osnma import altered, anchors, ephemerides, pages, verified, word_number

# The tags that OSNMAlib verifies.
REFERENCE = {
    "configuration_1": 12_532,
    "configuration_2": 11_427,
    "eoc_step1": 13_638,
    "crev_step1": 6600,
    "npk_step2": 13_566,
    "oam_step1": 6549,
    "live": 4776,
}
COVERED_BITS = {1: 126, 2: 126, 3: 128, 4: 126, 5: 73}


def whole_run(name):
    heard, installed = pages(name), anchors(name)
    if name == "configuration_2":  # its key must come from the signal
        installed = Anchors(installed.roots, frozenset())
    verifier, first_s, started_s = Verifier(installed), None, time.process_time()
    for page in heard:
        verifier.add(page)
        if first_s is None and verifier.ever["ephemeris"]:
            first_s = page.gps_s + 2 - heard[0].gps_s
    verifier.finish()
    share = (time.process_time() - started_s) / (heard[-1].gps_s - heard[0].gps_s)
    counts = verifier.counts
    return (
        f"`{name}`",
        counts["tags"],
        REFERENCE[name],
        counts["failed"] + counts["failed_keys"] + verifier.keyring.failed,
        len(verifier.ever["ephemeris"]),
        first_s,
        f"`{verifier.state}`",
        f"{100 * share:.3f}",
    )


def forgeries(name="crev_step1", satellite="E02"):
    """Each bit of an ephemeris in turn, changed in every page that has it."""
    heard = pages(name, 0, 2.5)
    tried = accepted = noticed = 0
    for word, end in COVERED_BITS.items():
        for bit in range(6, end):
            forged = [
                altered(p, bit) if p.satellite == satellite and word_number(p) == word else p
                for p in heard
            ]
            verifier = verified(name, forged)
            proofs = (verifier.proof(each.pages) for each in ephemerides(forged, satellite))
            tried += 1
            accepted += satellite in verifier.ever["ephemeris"] or any(p.authentic for p in proofs)
            noticed += list(verifier.failures) == [satellite]
    return "one bit of an ephemeris changed", tried, accepted, noticed


def fuzzing(name="crev_step1", runs=300):
    heard, true = pages(name, 0, 4), verified(name, pages(name, 0, 10)).proofs
    accepted = noticed = 0
    for seed in range(runs):
        rng, mangled = random.Random(seed), heard[: random.Random(seed).randint(1500, len(heard))]
        for _ in range(rng.choice([5, 50, 500])):
            here, there = rng.randrange(len(mangled)), rng.randrange(len(mangled))
            page = mangled[here]
            mangled[here] = rng.choice(
                [
                    mangled[there],
                    replace(page, bits=mangled[there].bits),
                    replace(page, gps_s=mangled[there].gps_s),
                    replace(page, bits=page.bits ^ 1 << rng.randrange(240)),
                    replace(page, bits=rng.getrandbits(240)),
                ]
            )
        verifier = verified(name, mangled)
        accepted += any(set(found) - set(true[key]) for key, found in verifier.proofs.items())
        noticed += bool(verifier.counts["failed"])
    return "pages cut, repeated, reordered, changed", runs, accepted, noticed


def main():
    header = ["Input", "Tags", "OSNMAlib's", "Failures", "Satellites", "First, s", "At the end"]
    table([*header, "% of a core"], map(whole_run, REFERENCE))
    header = ["Tampering", "Runs", "False data authenticated", "A tag failed"]
    table(header, (trial() for trial in (forgeries, fuzzing)))


if __name__ == "__main__":
    main()
