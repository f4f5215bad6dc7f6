"""Monte Carlo and grids over part tolerances, design values and traces."""
