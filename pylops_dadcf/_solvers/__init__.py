"""The data fidelity, the solvers, validation and diagnostics, on plain float arrays."""
