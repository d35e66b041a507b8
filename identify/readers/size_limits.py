"""Limits on input, far above real use, past which it is refused before it can exhaust the machine."""

DATA_FILE_BYTES = 200_000_000
ARCHIVE_MEMBERS = 10_000
ARCHIVE_RATIO = 200  # of the unpacked size to the packed; measurements reach about 10
ANY_RATIO_BYTES = 20_000_000  # up to here an archive may unpack by any ratio
BOARD_FILE_BYTES = 200_000
TEXT_ROWS = 2_500_000
ROW_CHARACTERS = 200_000
POINTS = 500_001
VALUES = 12_000_000  # numbers in one file
PORTS = 64
LINES = 64
FILES_PER_LINE = 64
TRACES = 8
PLIES = 64  # on one side of a trace
LOWEST_TOP = 1e6  # Hz; a sweep that ends below this, or above the next, has the wrong unit
HIGHEST_TOP = 2e12
YAML_DEPTH = 16
YAML_NODES = 50_000  # with aliases expanded
LAYERS = 400  # of a stack-up
DESIGN_FILE_BYTES = 2_000_000_000  # which is read as a stream, as far as its stack-up
STACKUP_BYTES = 10_000_000  # of a stack-up's table or JSON, or of the part of a design that describes it
