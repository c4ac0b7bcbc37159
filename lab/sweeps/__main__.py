"""A sweep's worker: a job on each line of standard input, and how it went on standard output.

Its argument is the sweep's process id.
"""

import json
import os
import sys

from ...node.daemon.process import die_with_parent
from .jobs import Job

die_with_parent()
if os.getppid() != int(sys.argv[1]):
    sys.exit()  # the sweep died during the imports above, and its first job is still in the pipe
# A plug-in or a solver may print, and must not be taken for an answer.
answers = os.fdopen(os.dup(1), "w")
os.dup2(2, 1)
for line in sys.stdin:
    print(json.dumps(Job(**json.loads(line)).do()), file=answers, flush=True)
