"""An example of a plugin for daq-service: a kind of device, and a metric."""
