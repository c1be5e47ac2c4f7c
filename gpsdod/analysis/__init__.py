"""Stability statistics, masks and plots."""
