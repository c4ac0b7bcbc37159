"""Nodes on other machines, each of which runs an agent that `ssh` or `srun` has started.

`bootstrap.py` and `agent.py` run there, so they may import only what `bundle` sends along.
"""
