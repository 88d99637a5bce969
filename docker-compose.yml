# echo "REDIS_PASSWORD=$(openssl rand -hex 24)" > .env
# docker compose up --build --scale worker=2

x-withprofit: &withprofit
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 20s
  depends_on:
    redis:
      condition: service_healthy

x-environment: &environment
  WITHPROFIT_REDIS_URL: redis://:${REDIS_PASSWORD:?put REDIS_PASSWORD in .env}@redis:6379/0
  WITHPROFIT_CACHE_URL: redis://:${REDIS_PASSWORD}@cache:6379/0

x-redis: &redis
  image: redis:7.4-alpine
  restart: unless-stopped
  environment:
    REDISCLI_AUTH: ${REDIS_PASSWORD}
  healthcheck:
    test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
    interval: 5s
    timeout: 3s
    start_period: 60s

services:
  api:
    <<: *withprofit
    command: ["api", "--host", "0.0.0.0"]
    environment:
      <<: *environment
      # The port is published on the host's loopback only.
      WITHPROFIT_ALLOW_ANONYMOUS: "true"
    ports:
      - "127.0.0.1:8000:8000"
    healthcheck:
      test: ["CMD", "python", "-c", "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/healthz', timeout=3)"]
      interval: 10s
      timeout: 5s
      start_period: 20s

  worker:
    <<: *withprofit
    command: ["worker"]
    environment:
      <<: *environment
      WITHPROFIT_WORKERS: ${WITHPROFIT_WORKERS:-1}

  redis:
    <<: *redis
    command: ["redis-server", "--requirepass", "${REDIS_PASSWORD}", "--save", "", "--appendonly", "yes", "--appendfsync", "always"]
    volumes:
      - jobs:/data

  cache:
    <<: *redis
    command: ["redis-server", "--requirepass", "${REDIS_PASSWORD}", "--save", "", "--appendonly", "no"]

volumes:
  jobs:
