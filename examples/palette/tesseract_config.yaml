name: palette
version: 0.1.0
description: The main colours of an uploaded image, streamed as they settle.

service:
  max_concurrency: 2
  timeout: 60
