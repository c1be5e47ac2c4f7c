"""The whole chain, on parts of the official vectors. The benchmark runs them whole."""

import json
import random
from dataclasses import replace
from functools import cache

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpsdod.gnss.osnma.verifier import Verifier
from gpsdod.model.messages import Anchors, InavPage
from tests.support.osnma import (
    altered,
    anchors,
    ephemerides,
    osnma_field,
    pages,
    verified,
    word_number,
)

pytestmark = pytest.mark.usefixtures("data")
VECTOR = "crev_step1"  # nominal for its first half hour


def told(verifier):
    return [event.text for event in verifier.events]


def test_ephemerides_and_timing_data_authenticate_by_fast_and_slow_tags():
    heard = pages(VECTOR, 0, 7)
    verifier = verified(VECTOR, heard)
    assert verifier.state == "operational"
    assert len(verifier.ever["ephemeris"]) >= 24
    assert verifier.counts["slow"] > 0
    assert not verifier.counts["failed"] + verifier.counts["failed_keys"]
    assert verifier.proof(ephemerides(heard, "E02")[0].pages).authentic
    utc = next(p for p in heard if p.satellite in verifier.ever["timing"] and word_number(p) == 6)
    assert verifier.proof([utc]).authentic
    assert not verifier.proof([altered(utc, 20)]).authentic


def test_the_root_alone_is_enough_since_the_key_is_sent():
    only_root = Verifier(Anchors(anchors("npk_step2").roots, frozenset()))
    verifier = verified("npk_step2", pages("npk_step2", 28, 48), verifier=only_root)
    assert told(verifier)[:2] == ["public key 8 is verified", "public key 8 is in force"]
    assert verifier.state == "operational"


def test_another_trees_keys_authenticate_nothing():
    verifier = verified("oam_step1", pages(VECTOR, 0, 4))
    assert (verifier.state, verifier.counts["tags"]) == ("no_public_key", 0)


@pytest.mark.parametrize(("word", "bit"), [(1, 61), (3, 127), (4, 80), (5, 50)])
def test_an_orbit_with_one_bit_changed_is_never_authenticated(word, bit):
    forged = [
        altered(page, bit) if page.satellite == "E02" and word_number(page) == word else page
        for page in pages(VECTOR, 0, 3)
    ]
    verifier = verified(VECTOR, forged)
    assert list(verifier.failures) == ["E02"]
    assert "E02" not in verifier.ever["ephemeris"]
    assert "E03" in verifier.ever["ephemeris"]


def test_one_forged_page_does_not_borrow_the_proof_of_its_neighbours():
    heard = pages(VECTOR, 0, 4)
    victim = [p for p in heard if p.satellite == "E02" and word_number(p) == 2][3]
    heard[heard.index(victim)] = altered(victim, 40)
    verifier = verified(VECTOR, heard)
    proofs = [verifier.proof(each.pages).authentic for each in ephemerides(heard, "E02")]
    assert proofs[:6] == [True, True, True, False, True, True]


@pytest.mark.parametrize(
    ("lag_s", "fresh", "fast", "slow"),
    [
        (None, False, True, True),
        (3, True, True, True),
        (60, True, False, True),
        (330, False, False, False),
    ],
)
def test_a_tag_counts_only_if_it_came_before_its_key(lag_s, fresh, fast, slow):
    heard = pages(VECTOR, 0, 7)
    verifier = verified(VECTOR, heard, lag_s)
    counts = verifier.counts
    assert (counts["tags"] > counts["slow"], counts["slow"] > 0) == (fast, slow)
    assert (
        any(verifier.proof(ephemerides(heard, f"E0{n}")[0].pages).fresh for n in (2, 4, 5)) == fresh
    )


def test_a_restart_is_quick_and_refuses_what_was_already_sent():
    saved = json.loads(json.dumps(verified(VECTOR, pages(VECTOR, 0, 5)).save()))

    def restarted(heard, name=VECTOR):
        verifier = Verifier(anchors(name))
        verifier.restore(saved)
        return verified(name, heard, verifier=verifier)

    no_root_keys = [
        altered(p, field=osnma_field(p) & 0xFFFFFFFF) if p.gps_s % 30 > 1 else p
        for p in pages(VECTOR, 20, 21.5)
    ]
    assert restarted(no_root_keys).ever["ephemeris"]
    assert not verified(VECTOR, no_root_keys).ever["ephemeris"]
    assert not restarted(no_root_keys, "oam_step1").ever["ephemeris"]
    replayed = restarted(pages(VECTOR, 0, 4))
    assert replayed.counts["late"] and not replayed.counts["tags"]


@pytest.mark.parametrize(("name", "state"), [("crev_step1", "do_not_use"), ("oam_step1", "alert")])
def test_a_revocation_or_an_alert_withdraws_everything_for_good(name, state):
    verifier = verified(name, pages(name, 26, 29))
    assert verifier.proofs
    verified(name, pages(name, 29, 33), verifier=verifier)
    assert (verifier.state, verifier.proofs, verifier.counts["failed"]) == (state, {}, 0)
    restarted = Verifier(anchors(name))
    restarted.restore(verifier.save() | {"disclosed_s": 0})
    assert not verified(name, pages(name, 26, 29), verifier=restarted).proofs


def test_a_warning_that_nothing_signs_withdraws_nothing():
    heard = pages(VECTOR, 0, 3)
    verifier = verified(VECTOR, heard)
    alert = 0b11_00_111_0 << 32
    forged = [
        altered(page, field=osnma_field(page) | alert) if page.gps_s % 30 == 1 else page
        for page in pages(VECTOR, 3, 6)
    ]
    verified(VECTOR, forged, verifier=verifier)
    assert verifier.state == "operational"
    assert verifier.counts["failed"] and verifier.keyring.failed


def test_lost_and_repeated_pages_fail_nothing_and_count_once():
    rng, heard = random.Random(1), pages(VECTOR, 0, 4)
    twice = [page for page in heard for _ in range(2)] + heard
    assert verified(VECTOR, twice).counts["tags"] == verified(VECTOR, heard).counts["tags"]
    verifier = verified(VECTOR, [page for page in heard if rng.random() > 0.03])
    assert len(verifier.ever["ephemeris"]) > 20
    assert not verifier.counts["failed"]


@given(st.randoms(use_true_random=True), st.sampled_from([0.002, 0.05, 1.0]))
def test_mangled_pages_never_raise_and_never_prove_new_data(rng, share):
    heard = [page for page in pages(VECTOR, 0, 2.5) if page.satellite < "E12"]
    mangled = []
    for page in heard[: rng.randint(len(heard) // 2, len(heard))]:
        if rng.random() < share:
            page = rng.choice(
                [
                    replace(page, bits=page.bits ^ 1 << rng.randrange(240)),
                    replace(page, gps_s=page.gps_s + rng.choice([-30, -2, 1, 2, 30, 10**9])),
                    InavPage(page.satellite, page.gps_s, rng.getrandbits(240)),
                    rng.choice(heard),
                ]
            )
        mangled.append(page)
    saved, true = honest_run()
    verifier = Verifier(anchors(VECTOR))
    verifier.keyring.restore(saved)
    verified(VECTOR, mangled, verifier=verifier)
    assert all(set(blocks) <= set(true[name]) for name, blocks in verifier.proofs.items())


@cache
def honest_run():
    return verified(VECTOR, pages(VECTOR, 0, 1)).keyring.save(), verified(
        VECTOR, pages(VECTOR, 0, 4)
    ).proofs
