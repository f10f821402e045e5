"""RSDFO-Q: Algorithms 3 and 4 of Cartis and Roberts (2024), and our variant of them."""
