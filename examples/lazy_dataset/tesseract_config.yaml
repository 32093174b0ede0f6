name: lazy_dataset
version: 0.1.0
description: Mean and spread of a data set that need not fit in memory.
