"""Corrections and integrity from WAAS, EGNOS and MSAS on L1, after RTCA DO-229."""
