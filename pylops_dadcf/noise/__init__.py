"""Finding the noise in an image, and making it even."""
