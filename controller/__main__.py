"""`python -m cachemesh.controller CONFIG`: the controller, with no need of the `cli` folder."""

import sys

from ..node.config import CONTROLLER
from ..node.daemon.process import main
from .daemon import ControllerDaemon

sys.exit(main(ControllerDaemon, CONTROLLER))
