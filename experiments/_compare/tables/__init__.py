"""Anyone's tables in, one tidy table out.

`files` reads cells, `detection` finds the tables among them, and `inference` or `programs` writes a layout for each.
`layout` applies a layout, whoever wrote it, and `joining` joins the results. `reader` runs these steps in order.
"""
