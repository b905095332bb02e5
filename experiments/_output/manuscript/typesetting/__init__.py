"""How tables and figures are set on the page, and in a workbook."""
