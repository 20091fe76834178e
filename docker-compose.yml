# Run infra/make-env first: no secret has a default. docs/operations.md has the rest.
x-faultspan: &faultspan
  build: {context: ., dockerfile: infra/Dockerfile}
  image: faultspan:0.3.0
  init: true
  restart: unless-stopped
  env_file: .env  # for any other FAULTSPAN_ setting
  environment:
    FAULTSPAN_DATABASE_URL: postgresql://faultspan:${POSTGRES_PASSWORD:?run infra/make-env}@postgres/faultspan
    FAULTSPAN_BROKER_URL: redis://:${REDIS_PASSWORD:?run infra/make-env}@redis/0
    FAULTSPAN_S3_URL: http://seaweedfs:8333
    FAULTSPAN_S3_ACCESS_KEY: faultspan
    FAULTSPAN_S3_SECRET_KEY: ${S3_SECRET_KEY:?run infra/make-env}
  networks: [storage, default]
  depends_on:
    migrate: {condition: service_completed_successfully}
  # Longer than a batch takes. A task that is still cut short is run again, and is not held to blame.
  stop_grace_period: 2m

x-doctor: &doctor
  interval: 60s
  timeout: 30s
  start_period: 30s

x-probe: &probe
  interval: 5s
  timeout: 5s
  retries: 24

services:
  postgres:
    image: postgres:17.2-alpine
    restart: unless-stopped
    environment:
      POSTGRES_USER: faultspan
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run infra/make-env}
    volumes: ["database:/var/lib/postgresql/data"]
    networks: [storage]
    healthcheck:
      <<: *probe
      test: [CMD, pg_isready, --host=127.0.0.1, --username=faultspan]

  redis:
    image: redis:7.4.2-alpine
    restart: unless-stopped
    # It needs no volume: all work is in the database.
    command: [redis-server, --save, "", --requirepass, "${REDIS_PASSWORD:?run infra/make-env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?run infra/make-env}
    networks: [storage]
    healthcheck:
      <<: *probe
      test: [CMD-SHELL, redis-cli ping | grep PONG]

  seaweedfs:
    image: chrislusf/seaweedfs:4.48
    restart: unless-stopped
    # It listens on the internal network alone, which has no way in or out.
    command: [mini, -dir=/data, -ip=seaweedfs, -ip.bind=0.0.0.0, -master.telemetry=false, -admin.ui=false, -webdav=false]
    environment:
      AWS_ACCESS_KEY_ID: faultspan
      AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?run infra/make-env}
    volumes: ["objects:/data"]
    networks: [storage]
    healthcheck:
      <<: *probe
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8333/healthz"]

  migrate:
    <<: *faultspan
    command: [migrate]
    restart: "no"
    depends_on:
      postgres: {condition: service_healthy}
      redis: {condition: service_healthy}
      seaweedfs: {condition: service_healthy}
    healthcheck: {disable: true}

  web:
    <<: *faultspan
    command: [web, --host, 0.0.0.0, --port, "8050", --processes, "2"]
    ports: ["${WEB_ADDRESS:-127.0.0.1:8050}:8050"]
    healthcheck:
      <<: *probe
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8050/healthz')"]

  worker:
    <<: *faultspan
    command: [worker, --lane, live, --processes, "2"]
    healthcheck:
      <<: *doctor
      test: [CMD, faultspan, doctor, --service, live]

  history-worker:
    <<: *faultspan
    command: [worker, --lane, history, --processes, "2"]
    cpu_shares: 64
    healthcheck:
      <<: *doctor
      test: [CMD, faultspan, doctor, --service, history]

  scheduler:
    <<: *faultspan
    command: [scheduler]
    healthcheck:
      <<: *doctor
      test: [CMD, faultspan, doctor, --service, scheduler]

networks:
  storage: {internal: true}

volumes:
  database:
  objects:
