"""The receiver's clock from time-differenced carrier phase."""
