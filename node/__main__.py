"""`python -m cachemesh.node CONFIG`: how a container or systemd starts a daemon."""

import sys

from .process import main

sys.exit(main())
