"""The ports that liblsl documents. A lab's own lsl_api.cfg may name others."""

SEARCH_PORT = "16571"
"""UDP. Every outlet listens here for those who search for streams."""
STREAM_PORTS = "16572-16604"
"""TCP for an outlet's samples. UDP for its clock, and for the answers to a search."""
