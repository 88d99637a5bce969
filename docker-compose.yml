# printf 'REDIS_PASSWORD=%s\nWITHPROFIT_API_KEYS=%s\n' $(openssl rand -hex 24) $(openssl rand -hex 24) > .env
# docker compose up --build --detach --wait --scale worker=2

x-service: &service
  restart: unless-stopped
  logging:
    driver: local  # which rotates its files

x-withprofit: &withprofit
  <<: *service
  build: .
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 20s
  depends_on:
    redis:
      condition: service_healthy

x-store: &store
  WITHPROFIT_REDIS_URL: redis://:${REDIS_PASSWORD:?put REDIS_PASSWORD in .env}@redis:6379/0

x-redis: &redis
  <<: *service
  image: redis:7.4-alpine
  environment:
    REDISCLI_AUTH: ${REDIS_PASSWORD:?put REDIS_PASSWORD in .env}
  healthcheck:
    test: ["CMD-SHELL", "redis-cli -p 6379 ping | grep -q PONG"]
    interval: 5s
    timeout: 3s
    start_period: 5m  # to read a large append-only file

services:
  api:
    <<: *withprofit
    command: ["api", "--host", "0.0.0.0", "--port", "8000"]
    environment:
      <<: *store
      WITHPROFIT_API_KEYS: ${WITHPROFIT_API_KEYS:?put WITHPROFIT_API_KEYS in .env}
    ports:
      - "127.0.0.1:8000:8000"
    healthcheck:
      test: ["CMD", "python", "-c", "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/healthz', timeout=3)"]
      interval: 10s
      timeout: 5s
      start_period: 30s

  worker:
    <<: *withprofit
    command: ["worker"]
    environment:
      <<: *store
      WITHPROFIT_CACHE_URL: redis://:${REDIS_PASSWORD}@cache:6379/0
      WITHPROFIT_WORKERS: ${WITHPROFIT_WORKERS:-1}
      WITHPROFIT_HEARTBEAT_FILE: /tmp/heartbeat
    healthcheck:
      test: ["CMD-SHELL", "find /tmp/heartbeat -mmin -1 | grep -q ."]
      interval: 10s
      timeout: 5s
      start_period: 5m  # to compile the kernels, if the image's do not suit this processor

  redis:
    <<: *redis
    command: ["redis-server", "--port", "6379", "--requirepass", "${REDIS_PASSWORD}", "--save", "",
              "--appendonly", "yes", "--appendfsync", "always", "--maxmemory-policy", "noeviction"]
    volumes:
      - jobs:/data

  cache:
    <<: *redis
    command: ["redis-server", "--port", "6379", "--requirepass", "${REDIS_PASSWORD}", "--save", "", "--appendonly", "no"]

volumes:
  jobs:
