name: zeroer

services:
  database:
    build:
      context: ..
      dockerfile: docker/Dockerfile
      target: server
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password for the role postgres}
      ZEROER_WORKER_PASSWORD: ${ZEROER_WORKER_PASSWORD:?choose a password for the worker}
      # From PostgreSQL 18 on, the image's default is outside this volume.
      PGDATA: /var/lib/postgresql/data
    ports:
      - "127.0.0.1:${ZEROER_PORT:-5432}:5432"
    volumes:
      - data:/var/lib/postgresql/data
    shm_size: 1gb
    healthcheck:
      # Over TCP, which is closed until the database has been initialised.
      test: [CMD, pg_isready, --quiet, --host, 127.0.0.1, --username, postgres]
      interval: 5s
      start_period: 2m
    restart: unless-stopped

  worker:
    build:
      context: ..
      dockerfile: docker/Dockerfile
      target: worker
    environment:
      PGHOST: database
      PGDATABASE: zeroer
      PGUSER: zeroer_worker
      PGPASSWORD: ${ZEROER_WORKER_PASSWORD:?choose a password for the worker}
    depends_on:
      database:
        condition: service_healthy
    restart: unless-stopped

volumes:
  data:
