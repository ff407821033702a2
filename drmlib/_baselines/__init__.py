"""The methods that the ELRT is compared with."""
