"""MQTT reports and Prometheus metrics. It may import `core`, `daemon` and `http`.

A daemon loads it only if its config asks for it.
"""
