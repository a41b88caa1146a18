"""The paper's experiment: its cells, the results file and the comparison with its table."""

#: The frames by their names in the results file, and those in the paper's table.
FRAME_NAMES = ("dct", "dft", "dht", "pyramid", "rdadcf", "dadcf")
PAPER_FRAMES = FRAME_NAMES[:5]
RATES = (0.3, 0.4, 0.5, 0.6)
BLOCKS = (8, 16, 32)
PROBLEMS = (1, 2)
