# Put SUBSPACED_API_KEYS and POSTGRES_PASSWORD in .env, then:
#   docker compose up --build --scale worker=2
#
# Datasets and scores are kept in PostgreSQL, unless .env also has one of these:
#   SUBSPACED_BLOB_URL=file:///data/blobs   in the volume that the containers share
#   SUBSPACED_BLOB_URL=s3://bucket/prefix   with those of the AWS_ variables below that it needs

x-service: &service
  build: .
  init: true
  restart: unless-stopped
  environment:
    SUBSPACED_API_KEYS: ${SUBSPACED_API_KEYS:?set it in .env, to the output of openssl rand -hex 32}
    SUBSPACED_DATABASE_URL: postgresql://subspaced:${POSTGRES_PASSWORD}@postgres:5432/subspaced
    SUBSPACED_BROKER_URL: redis://redis:6379/0
    SUBSPACED_BLOB_URL: ${SUBSPACED_BLOB_URL:-}
    AWS_ACCESS_KEY_ID: ${AWS_ACCESS_KEY_ID:-}
    AWS_SECRET_ACCESS_KEY: ${AWS_SECRET_ACCESS_KEY:-}
    AWS_SESSION_TOKEN: ${AWS_SESSION_TOKEN:-}
    AWS_REGION: ${AWS_REGION:-}
    AWS_ENDPOINT_URL: ${AWS_ENDPOINT_URL:-}
  volumes:
    - data:/data
  depends_on:
    postgres:
      condition: service_healthy
    redis:
      condition: service_started

services:
  api:
    <<: *service
    ports:
      - "8000:8000"

  worker:
    <<: *service
    command: ["subspaced", "worker"]
    healthcheck:
      disable: true # The image's check is for the API.

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: subspaced
      POSTGRES_DB: subspaced
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env, to the output of openssl rand -hex 32}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=subspaced"]
      interval: 2s
      retries: 30

  # It holds only job ids, which the API sends again if they are lost: no volume is needed.
  redis:
    image: redis:7
    restart: unless-stopped
    command: ["redis-server", "--save", ""]

volumes:
  data:
  database:
