"""The stated limits on a snapshot. Together they bound the memory and time of one solve."""

MAX_BODY_BYTES = 16 * 2**20
MAX_USERS = 10_000
MAX_REPORTS = 10_000
MAX_SUBCHANNELS = 4096
MAX_PAIRS = 1_000_000
MAX_TRIPLES = 2_000_000
MAX_HIGHS_CHOICES = 250_000
MAX_WEIGHT = 1e15
NO_PATH_DB = -300.0
