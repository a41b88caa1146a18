"""The simulator, and the fit of the networks to it: ``python -m pylops_dadcf.training``.

Only the fit needs PyTorch, which the ``training`` extra installs.
"""
