name: helloworld
version: 0.1.0
description: Greets someone.
