"""The names of a plate's outputs. The configuration needs them, and must load without NumPy."""

PLATE_COLUMNS = ("fx12_v", "fx34_v", "fy14_v", "fy23_v", "fz1_v", "fz2_v", "fz3_v", "fz4_v")
SIX_OUTPUT_COLUMNS = ("fx_v", "fy_v", "fz_v", "mx_v", "my_v", "mz_v")
