"""What the paper's recovery and the restorers share."""
