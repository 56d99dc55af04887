"""Sequential quadratic programming along the whole front, on derivatives that all objectives share."""
