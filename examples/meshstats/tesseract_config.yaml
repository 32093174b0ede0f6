name: meshstats
version: 0.1.0
description: Area, centroid and bounds of a triangle mesh.
