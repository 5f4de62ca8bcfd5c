"""Sizes past which input is refused rather than read. Each is far above real use."""

MAX_FILE_BYTES = 4 * 2**30  # of one file or archive, unpacked
MAX_PACKING_RATIO = 250  # tables of numbers pack 5- to 50-fold
ALWAYS_UNPACKED_BYTES = 64 * 2**20  # below this, any ratio is accepted
MAX_ROWS = 100_000_000
MAX_COLUMNS = 20_000
MAX_SHEET_CELLS = 50_000_000
MAX_PIVOTED_CELLS = 200_000_000
MAX_STATIONS = 10_000
MAX_SPAN_YEARS = 100
MAX_GRID_STEPS = 200_000_000  # over all stations
MAX_LEAD_DAYS = 400
FIRST_YEAR, LAST_YEAR = 1700, 9000
HEAD_ROWS = 400  # the header must be among these
