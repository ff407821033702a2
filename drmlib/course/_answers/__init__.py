"""The self-checks of each chapter. An id that has been released keeps its meaning for good."""
