"""The command line, progress and plots."""
