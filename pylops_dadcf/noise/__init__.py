"""Finding the noise in an image."""
