name: reaction_diffusion
version: 0.1.0
description: Growth and diffusion of a field on a ring, with gradients by finite differences.
