"""Anyone's tables in, one long table out. `reader` runs five steps:

1. `files` reads the cells, and finds the tables among them.
2. `inference` guesses each table's layout, unless the user has written one or a known program's is ready-made.
3. `layout.edits` lets the options edit the layout. A guess makes each edit before the steps that depend on it.
4. `layout.apply` selects the cells, and reads their numbers.
5. `meaning` settles the quantity and the direction, and `joining` joins and checks the results.

Where a table can be read in several ways, a step raises a `Question`, whose choices `advice` tries out.
"""
