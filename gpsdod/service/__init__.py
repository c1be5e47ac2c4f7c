"""The daemon around the engine: configuration, saved state and outputs."""
