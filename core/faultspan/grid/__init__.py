"""The grid: its file formats, its checks, and the shape of its lines."""
