"""Image files, as people save them."""
