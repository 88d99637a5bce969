# `docker compose up` serves http://127.0.0.1:8000 to this machine alone, with no keys and no password.
# Before you let others in, through a proxy or another address under `ports`, give it both:
# printf 'REDIS_PASSWORD=%s\nWITHPROFIT_API_KEYS=%s\n' $(openssl rand -hex 24) $(openssl rand -hex 24) > .env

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
  networks: [default, stores]
  depends_on:
    redis:
      condition: service_healthy

x-store: &store
  WITHPROFIT_REDIS_URL: redis://:${REDIS_PASSWORD:-}@redis:6379/0

x-redis: &redis
  <<: *service
  image: redis:7.4-alpine
  networks: [stores]
  environment:
    REDISCLI_AUTH: ${REDIS_PASSWORD:-}
  healthcheck:
    test: ["CMD-SHELL", 'test -n "$$REDISCLI_AUTH" || unset REDISCLI_AUTH; redis-cli -p 6379 ping | grep -q PONG']
    interval: 5s
    timeout: 3s
    start_period: 5m  # to read a large append-only file

services:
  api:
    <<: *withprofit
    command: ["api", "--host", "0.0.0.0", "--port", "8000", "--published-on-loopback"]
    environment:
      <<: *store
      WITHPROFIT_API_KEYS: ${WITHPROFIT_API_KEYS:-}
      WITHPROFIT_ROOT_PATH: ${WITHPROFIT_ROOT_PATH:-}
      WITHPROFIT_TRUSTED_PROXIES: ${WITHPROFIT_TRUSTED_PROXIES:-}
    ports:
      - "127.0.0.1:8000:8000"  # to publish it further, drop --published-on-loopback: the API then insists on keys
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
      WITHPROFIT_CACHE_URL: redis://:${REDIS_PASSWORD:-}@cache:6379/0
      WITHPROFIT_WORKERS: ${WITHPROFIT_WORKERS:-1}
      WITHPROFIT_HEARTBEAT_FILE: /tmp/heartbeat
    healthcheck:
      test: ["CMD-SHELL", "find /tmp/heartbeat -mmin -1 | grep -q ."]
      interval: 10s
      timeout: 5s
      start_period: 5m  # to compile the kernels, if the image's do not suit this processor

  redis:
    <<: *redis
    command: ["redis-server", "--port", "6379", "--requirepass", "${REDIS_PASSWORD:-}", "--protected-mode", "no",
              "--save", "", "--appendonly", "yes", "--appendfsync", "always", "--maxmemory-policy", "noeviction",
              "--aof-use-rdb-preamble", "no"]  # plain commands, so that any Redis or Valkey can load a backup
    volumes:
      - jobs:/data

  cache:
    <<: *redis
    command: ["redis-server", "--port", "6379", "--requirepass", "${REDIS_PASSWORD:-}", "--protected-mode", "no",
              "--save", "", "--appendonly", "no"]

networks:
  stores:
    internal: true  # no route leads to it from another machine

volumes:
  jobs:
