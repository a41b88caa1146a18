"""Directional analytic discrete cosine frames for PyLops and PyProximal."""

import lazy_loader

from pylops_dadcf._stored import register_old_modules

# The names are listed in the stub beside this file, and each is imported at its first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
register_old_modules()
