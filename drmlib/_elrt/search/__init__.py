"""Fast searches for the ends of intervals and regions. They change no result."""
