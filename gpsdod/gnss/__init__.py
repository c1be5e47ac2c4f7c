"""Time from satellite measurements. No I/O."""
