name: jax_cluster
version: 0.1.0
description: Lennard-Jones energy of a cluster of atoms, differentiated by jax-js.
