"""The constants of the complexity bound: their formulas, editions and values."""
