"""The HTTP server: the live page, its data, health and metrics."""
