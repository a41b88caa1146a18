"""The forward passes of the fitted networks, and their weights. `training` fits them."""
