"""The PyLops operators: frames, noiselets, the block permutation and the boundary gradient."""
