# docker compose up --build --detach
# A setting with no value here is taken from your shell or from a .env file. See docs/deployment.md.

x-settings: &settings
  LUNDBERG_REDIS_URL: redis://redis:6379/0
  LUNDBERG_JOB_TTL:
  LUNDBERG_LEASE:
  LUNDBERG_LOG_FORMAT:
  LUNDBERG_LOG_LEVEL:
  LUNDBERG_MAX_ACTIVE_JOBS:
  LUNDBERG_MAX_ATTEMPTS:
  LUNDBERG_MAX_JOB_WORK:
  LUNDBERG_MAX_WAIT:
  LUNDBERG_STRANDED_AFTER:
  LUNDBERG_WORKERS:

x-lundberg: &lundberg
  build:
    context: .
    args:
      BASE_IMAGE: ${BASE_IMAGE:-python:3.11-slim-bookworm}
      PIP_INDEX_URL: ${PIP_INDEX_URL:-}
  restart: unless-stopped
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # Time to answer the requests, and finish the chunks, in hand.
  stop_grace_period: 60s
  volumes:
    - kernels:/kernels
  depends_on:
    redis:
      condition: service_healthy

services:
  api:
    <<: *lundberg
    command: ["api"]
    environment:
      <<: *settings
      LUNDBERG_API_KEYS:
      LUNDBERG_BATCH_TIME:
      LUNDBERG_MAX_BATCH:
      LUNDBERG_MAX_BODY_BYTES:
      LUNDBERG_MAX_BODY_PARTS:
      LUNDBERG_MAX_BODY_VALUES:
      LUNDBERG_MAX_EMPIRICAL_VALUES:
      LUNDBERG_MAX_GRID_POINTS:
      LUNDBERG_MAX_HEAVY_CALLS:
      LUNDBERG_MAX_HISTOGRAM_BINS:
      LUNDBERG_MAX_LAW_COMPONENTS:
      LUNDBERG_MAX_LAW_DEPTH:
      LUNDBERG_MAX_OVERRUN:
      LUNDBERG_MAX_PERIODS:
      LUNDBERG_MAX_PHASES:
      LUNDBERG_MAX_POLICY_CELLS:
      LUNDBERG_MAX_QUEUED_CALLS:
      LUNDBERG_MAX_QUEUE_WAIT:
      LUNDBERG_MAX_RISKY_SHARES:
      LUNDBERG_MAX_SAMPLE_PATHS:
      LUNDBERG_TIME_BUDGET:
    ports:
      - "${LUNDBERG_HOST:-127.0.0.1}:${LUNDBERG_PORT:-8000}:8000"
    # Not `ready`: the synchronous routes answer without Redis or workers.
    healthcheck:
      test: ["CMD", "python", "-m", "service.launch.probe", "live"]
      interval: 15s
      timeout: 10s
      start_period: 60s

  worker:
    <<: *lundberg
    command: ["worker"]
    environment: *settings
    healthcheck:
      test: ["CMD", "python", "-m", "service.launch.probe", "worker"]
      interval: 30s
      timeout: 25s
      start_period: 60s

  # It has no password, so it has no published port.
  redis:
    image: valkey/valkey:9-alpine
    restart: unless-stopped
    stop_grace_period: 60s
    # An accepted job must survive a crash, and the queue must never be evicted.
    command:
      - valkey-server
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --save
      - ""
      - --maxmemory
      - ${LUNDBERG_MAX_STORE_BYTES:-2147483648}
      - --maxmemory-policy
      - noeviction
    volumes:
      - jobs:/data
    healthcheck:
      test: ["CMD-SHELL", "valkey-cli ping | grep -q PONG"]
      interval: 5s
      timeout: 3s
      start_period: 60s

volumes:
  jobs:
  kernels:
