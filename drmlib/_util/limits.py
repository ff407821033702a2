"""The most data that drmlib takes, whether it comes from a file or from memory."""

MAX_OBSERVATIONS = 20_000_000
MAX_GROUPS = 200
