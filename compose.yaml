# AMC_API_KEYS=... docker compose up
# AMC_API_KEYS=... AMC_DASK_SCHEDULER=tcp://scheduler:8786 docker compose --profile dask up
name: parallel-amc

x-amc: &amc
  build: .
  restart: unless-stopped
  stop_grace_period: 20s
  volumes:
    - kernels:/data

x-settings: &settings
  AMC_REDIS_URL: redis://redis:6379/0
  AMC_DASK_SCHEDULER: ${AMC_DASK_SCHEDULER:-}

x-after-redis: &after-redis
  redis:
    condition: service_healthy

services:
  redis:
    image: redis:7-alpine
    restart: unless-stopped
    # An accepted job is on disk before its 202 leaves, and is never evicted.
    # With a limit, the service stops accepting jobs before the machine runs out of memory.
    command: >-
      redis-server --appendonly yes --appendfsync always
      --maxmemory ${AMC_MAX_STORE_BYTES:-4294967296} --maxmemory-policy noeviction
    volumes:
      - store:/data
    healthcheck:
      test: ["CMD", "redis-cli", "ping"]
      interval: 2s

  api:
    <<: *amc
    environment:
      <<: *settings
      AMC_ROOT_PATH: ${AMC_ROOT_PATH:-}
      AMC_API_KEYS: ${AMC_API_KEYS:?set AMC_API_KEYS to one or more keys, separated by commas}
    ports:
      - "127.0.0.1:8000:8000"
    depends_on: *after-redis

  worker:
    <<: *amc
    command: ["amc", "worker"]
    environment: *settings
    depends_on: *after-redis
    healthcheck:
      disable: true

  # Dask has no authentication, so its ports stay inside the project's network.
  scheduler:
    <<: *amc
    profiles: [dask]
    command: ["dask", "scheduler", "--preload", "engine", "--no-dashboard"]
    healthcheck:
      disable: true

  dask-worker:
    <<: *amc
    profiles: [dask]
    command: ["dask", "worker", "tcp://scheduler:8786", "--no-dashboard"]
    depends_on: [scheduler]
    deploy:
      replicas: 2
    healthcheck:
      disable: true

volumes:
  kernels:
  store:
