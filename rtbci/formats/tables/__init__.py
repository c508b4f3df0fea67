"""Text tables: the parser that all of them share, and one module for each program's dialect."""
