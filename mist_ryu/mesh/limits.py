"""The largest meshes that are read or generated."""

MAX_FILE_BYTES = 32 * 2**20
MAX_NODES = 200_000
MAX_LINKS = 1_000_000
MAX_NAME_LENGTH = 256
MAX_DEPTH = 64  # of nested JSON, XML or GML
MAX_LENGTH = 1e15  # keeps every sum of lengths finite
