# Two replicas on Redis behind nginx:
#   ICIWIN_TOKEN=$(openssl rand -hex 16) docker compose -f deploy/compose.yaml up --build
name: iciwin

x-replica: &replica
  build: ..
  environment:
    ICIWIN_HOST: 0.0.0.0
    ICIWIN_STORE: redis://redis:6379/0
    ICIWIN_TOKEN: ${ICIWIN_TOKEN:?set ICIWIN_TOKEN to a secret}
  depends_on:
    redis:
      condition: service_healthy
  restart: unless-stopped
  stop_grace_period: 40s # longer than --drain-timeout

services:
  replica1: *replica
  replica2: *replica

  redis:
    image: redis:7-alpine
    command: redis-server --appendonly yes --appendfsync everysec --maxmemory-policy noeviction
    volumes:
      - sessions:/data
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep PONG"]
      interval: 2s
      retries: 30
    restart: unless-stopped

  nginx:
    image: nginx:stable-alpine
    volumes:
      - ./nginx.conf:/etc/nginx/nginx.conf:ro
    ports:
      - 127.0.0.1:8000:8000 # add TLS before you publish this on a network
    depends_on:
      replica1: { condition: service_started, restart: true }
      replica2: { condition: service_started, restart: true }
    restart: unless-stopped

volumes:
  sessions:
