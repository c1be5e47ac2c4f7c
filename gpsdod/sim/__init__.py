"""Oscillator models and virtual devices."""
