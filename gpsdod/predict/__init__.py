"""Clock and atmosphere predictors, and the small networks they share. No I/O."""
