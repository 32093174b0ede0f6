name: file_paths
version: 0.1.0
description: Calibrates a folder of readings, and writes the results as files.
