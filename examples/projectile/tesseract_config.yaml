name: projectile
version: 0.1.0
description: Distance and flight time of a throw, with an analytic Jacobian.
