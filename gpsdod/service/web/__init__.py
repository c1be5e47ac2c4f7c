"""The HTTP server: metrics and the status page."""
