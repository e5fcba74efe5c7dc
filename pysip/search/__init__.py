"""The one branch and bound, and the points and curves that it proves."""
