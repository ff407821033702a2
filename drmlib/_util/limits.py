"""The most data that drmlib takes, whether it comes from a file or from memory."""

MAX_OBSERVATIONS = 20_000_000
MAX_GROUPS = 200
MAX_COUNT = 10**12  # the total of a frequency table, whose limit on observations counts rows
