"""Galileo's Open Service Navigation Message Authentication (OSNMA SIS ICD 1.1).

    Merkle root ─▶ public key ─▶ a chain's root key ─▶ TESLA keys ─▶ tags ─▶ navigation data

`verifier.Verifier` is the way in. It reads no clock or file.
"""
