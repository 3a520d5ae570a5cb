"""The state of a visit, which pages, terminals and the remote only show and act on."""
