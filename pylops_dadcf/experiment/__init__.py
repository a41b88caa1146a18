"""The paper's experiment: its cells, the results file and the comparison with its table."""
