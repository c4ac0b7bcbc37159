"""`mininet`: `local`, with each daemon on a host that `mininet_topos` builds."""
