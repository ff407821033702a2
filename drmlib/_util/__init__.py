"""Small tools that every layer uses: labels, limits, display and progress."""
