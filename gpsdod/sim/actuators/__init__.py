"""Virtual actuators."""
