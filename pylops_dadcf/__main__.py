"""``python -m pylops_dadcf`` is the ``dadcf`` command."""

import sys

from pylops_dadcf.cli import main

if __name__ == "__main__":
    sys.exit(main())
