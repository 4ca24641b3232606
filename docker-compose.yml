# The simulated line, one service a process. docs/operation.md says how to start it.
version: "3.8"

x-curvemark: &curvemark
  image: curvemark:local
  pull_policy: never
  init: true
  restart: unless-stopped
  volumes: [kernels:/kernels]
  environment: &environment
    CURVEMARK_REDIS_URL: redis://redis:6379
    CURVEMARK_API_URL: http://api:8000
    CURVEMARK_API_KEY: ${CURVEMARK_SERVICE_KEY:?set it to a long random text}

x-check: &check
  interval: 10s
  timeout: 5s
  start_period: 180s

services:
  redis:
    image: redis:7-alpine
    command: [redis-server, --port, "6379", --dir, /data, --appendonly, "yes", --appendfsync, always, --save, "", --maxmemory-policy, noeviction]
    restart: unless-stopped
    volumes: [redis:/data]
    healthcheck:
      <<: *check
      test: [CMD, redis-cli, -p, "6379", ping]

  api:
    <<: *curvemark
    # Only this service builds the image, and the others wait for it. Builds of one tag side by side can fail.
    build: .
    command: [api, --host, 0.0.0.0, --port, "8000", --allow-host, api, --data-dir, /data, --line, /etc/curvemark/line.toml]
    environment:
      <<: *environment
      CURVEMARK_API_KEYS: admin:admin:${CURVEMARK_ADMIN_KEY:?set it to a long random text}
    ports: ["127.0.0.1:8000:8000"]
    volumes: [kernels:/kernels, data:/data]
    depends_on: [redis]
    healthcheck:
      <<: *check
      test: [CMD, curvemark, probe, "http://127.0.0.1:8000/healthz"]

  worker: &worker
    <<: *curvemark
    command: [worker, --lane, scan]
    depends_on: [redis, api]
    healthcheck:
      <<: *check
      test: [CMD, curvemark, probe, worker]

  cad-worker:
    <<: *worker
    command: [worker, --lane, cad]

  controller:
    <<: *curvemark
    command: [controller, --data-dir, /data, --line, /etc/curvemark/line.toml]
    depends_on: [redis, api]
    healthcheck:
      <<: *check
      test: [CMD, curvemark, probe, controller]

  station:
    <<: *curvemark
    command: [sim, station, --host, 0.0.0.0, --port, "8101", --line, /etc/curvemark/line.toml]
    depends_on: [api]
    healthcheck:
      <<: *check
      test: [CMD, curvemark, probe, "http://127.0.0.1:8101/healthz"]

  camera:
    <<: *curvemark
    command: [sim, camera, --host, 0.0.0.0, --port, "8102", --station-url, "http://station:8101", --line, /etc/curvemark/line.toml]
    depends_on: [station]
    healthcheck:
      <<: *check
      test: [CMD, curvemark, probe, "http://127.0.0.1:8102/healthz"]

volumes:
  data:
  kernels:
  redis:
