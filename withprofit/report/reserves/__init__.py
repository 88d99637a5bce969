"""The page and the workbook of a portfolio's reserves, from their result and their table alone."""
