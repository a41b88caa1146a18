"""Forward models, likelihoods and solvers, on plain float arrays. They choose nothing."""
