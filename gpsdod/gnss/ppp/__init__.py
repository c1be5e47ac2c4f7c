"""Precise point positioning, for the clock alone."""
