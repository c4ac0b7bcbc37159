"""`python -m cachemesh.node CONFIG`: how a container or systemd starts a daemon."""

import sys

from .daemon.process import main

sys.exit(main())
