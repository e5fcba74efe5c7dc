"""AMPL's .nl files in text form, and the .sol files that answer them."""
