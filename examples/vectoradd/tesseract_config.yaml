name: vectoradd
version: 0.1.0
description: Scales one vector and adds another, with exact gradients.
