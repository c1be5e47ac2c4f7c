"""What no official vector has, with keys of our own: a revoked key, P-521, SHA-3 and CMAC."""

import hashlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpsdod.gnss.bits import Bits
from gpsdod.gnss.osnma.chain import Chain, Parameters
from gpsdod.gnss.osnma.dsm import Messages
from gpsdod.gnss.osnma.keyring import Keyring
from gpsdod.gnss.osnma.subframes import Header
from gpsdod.model.messages import Anchors
from tests.support.osnma_signer import DO_NOT_USE, KEY_REVOKED, OPERATIONAL, SALT, WEEK, Signer

OLD, NEW = Signer(1), Signer(2, big=True)


def keyring(*messages):
    ring = Keyring(Anchors(frozenset(), frozenset([OLD.key, NEW.key])), lambda text: None)
    for message in messages:
        ring.add(message)
    return ring


@pytest.mark.parametrize(("status", "named"), [(DO_NOT_USE, 0), (OPERATIONAL, 1)])
def test_a_revoked_key_takes_its_chain_along_and_signs_no_more(status, named):
    ring = keyring(OLD.root_key(0, 5), NEW.root_key(1, 8, status, KEY_REVOKED, named))
    assert (list(ring.chains), ring.withdrawals) == ([1], 1)
    ring.add(OLD.root_key(2, 9))
    assert list(ring.chains) == [1]


def test_an_old_revocation_sent_again_spares_a_later_chain_of_that_number():
    revocation = NEW.root_key(1, 8, DO_NOT_USE, KEY_REVOKED, named=0)
    assert set(keyring(revocation, NEW.root_key(0, 50), revocation).chains) == {0, 1}


def test_a_signature_covers_the_header():
    ring = keyring(OLD.root_key(0, 5)._replace(header=Header(0b01_00_001_0)))
    assert (ring.chains, ring.failed) == ({}, 1)


@pytest.mark.parametrize(("hash_", "name"), [(0, "sha256"), (2, "sha3_256")])
def test_keys_trace_to_the_root_but_those_that_anyone_can_make_are_refused(hash_, name):
    def before(key, second):
        tail = (WEEK << 20 | second).to_bytes(4) + SALT.to_bytes(6)
        return hashlib.new(name, key + tail).digest()[:16]

    second_key = b"sixteen bytes!!!"
    root = before(before(second_key, 3600), 3570)
    chain = keyring(OLD.root_key(0, 1, root=root, hash_=hash_)).chains[0]
    start_s = (1024 + WEEK) * 604_800 + 3600
    assert chain.verify(second_key, start_s) is False
    assert chain.verify(second_key, start_s + 30)
    assert chain.key(start_s) == before(second_key, 3600)
    assert chain.key(start_s - 30) is chain.key(start_s - 60) is chain.key(start_s + 60) is None


def test_cmac_gives_the_example_of_rfc_4493():
    chain = Chain(Parameters(0, 0, 1, 128, 40, 34, 0), 0, 0, bytes(16))
    key = bytes.fromhex("2b7e151628aed2a6abf7158809cf4f3c")
    assert chain.mac(key, Bits(0x6BC1BEE22E409F96E93D7E117393172A, 128), 40) == 0x070A16B46B


@given(st.randoms(use_true_random=True))
def test_any_blocks_are_survived_and_believed_in_nothing(rng):
    ring, messages = (
        Keyring(Anchors(frozenset([bytes(32)]), frozenset([OLD.key, NEW.key])), print),
        Messages(),
    )
    for _ in range(20):
        number, first = rng.randrange(16), rng.randrange(1, 11) << 4 | rng.randrange(4)
        for place in range(16):
            lead = bytes([first, rng.randrange(256) & 0xC9, rng.choice([0x49, 0x05, 0x89])])
            block = (lead if place == 0 else rng.randbytes(3)) + rng.randbytes(10)
            if message := messages.add(bytes([0x82, number << 4 | place]) + block, 0):
                ring.add(message)
    assert not ring.chains and not ring.alerted
