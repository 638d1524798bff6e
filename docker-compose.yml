# docker compose up --build --scale worker=2
x-lundberg: &lundberg
  build: .
  restart: unless-stopped
  init: true
  environment:
    LUNDBERG_REDIS_URL: redis://redis:6379/0
  depends_on:
    redis:
      condition: service_healthy

services:
  api:
    <<: *lundberg
    command: ["api", "--host", "0.0.0.0", "--port", "8000"]
    ports:
      - "127.0.0.1:8000:8000"

  worker:
    <<: *lundberg
    command: ["worker"]
    # The image's check asks the API, which a worker does not run.
    healthcheck:
      disable: true

  redis:
    image: valkey/valkey:8-alpine
    restart: unless-stopped
    # An accepted job must survive a crash, and the queue must never be evicted.
    command: ["valkey-server", "--appendonly", "yes", "--appendfsync", "always", "--maxmemory-policy", "noeviction"]
    volumes:
      - jobs:/data
    healthcheck:
      test: ["CMD-SHELL", "valkey-cli ping | grep -q PONG"]
      interval: 5s
      timeout: 3s
      retries: 12

volumes:
  jobs:
