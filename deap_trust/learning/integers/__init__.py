"""Integers and categories: single changes are measured, and a linear program combines them."""
