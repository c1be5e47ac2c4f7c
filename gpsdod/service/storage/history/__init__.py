"""What the daemon did, kept in SQLite."""
