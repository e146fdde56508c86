"""Input as people bring it: numbers, units, formulas, text files and tables."""
