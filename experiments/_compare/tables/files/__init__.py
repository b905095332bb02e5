"""From a file to grids of cells, whose meaning is not yet known."""
