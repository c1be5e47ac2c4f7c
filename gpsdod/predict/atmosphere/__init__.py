"""Wavelet networks that forecast what the atmosphere adds to the carrier-phase clock."""
