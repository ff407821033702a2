"""Small tools that every layer uses: labels, limits, display, progress and commands."""
