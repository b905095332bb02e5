"""Finding the tables in a grid: their titles, headers, bodies and footnotes."""
