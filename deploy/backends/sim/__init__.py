"""`sim`: the nodes' cores in one process, on an event queue. It opens no socket."""
