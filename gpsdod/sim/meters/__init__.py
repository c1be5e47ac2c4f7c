"""Virtual phase meters."""
