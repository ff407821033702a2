"""Data and drawings that only older copies of the notebooks call, through their chapter."""
