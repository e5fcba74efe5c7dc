"""Variables without bounds: charts, exact sums of squares, and curves that run away."""
