"""Plots the last 10 s of the centre of pressure. Start `daq run`, then: python live_plot.py"""

import os

import matplotlib.pyplot as plt

import daq_service as daq

figure, axes = plt.subplots()
axes.set(xlim=(-10, 0), ylim=(-60, 60), xlabel="Time (s)", ylabel="AP (mm)")
(line,) = axes.plot([], [])
with daq.Client.from_config(os.environ.get("DAQ_CONFIG"), topics=["plate.cop"]) as client:
    while plt.fignum_exists(figure.number):
        window = client.window("plate.cop", 10, partial=True)  # A gap is NaN, and breaks the line.
        line.set_data(window["t_s"] - window["t_s"][-1], window["ap_mm"])
        plt.pause(0.05)
