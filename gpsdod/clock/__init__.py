"""What is known of the oscillator: its estimate, its noise, its holdover and its bound."""
