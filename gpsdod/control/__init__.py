"""The clock estimator, controllers, modes and holdover. No I/O."""
