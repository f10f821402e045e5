"""The constants as formulas, and what can be derived from them."""
