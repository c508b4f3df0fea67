"""Several sessions in a row, with training between them."""
