# Build from the repository's root: docker build -f docker/Dockerfile --target server .
ARG POSTGRES_IMAGE=postgres:17-bookworm
ARG WORKER_IMAGE=debian:bookworm-slim

FROM scratch AS source
COPY pyproject.toml requirements.lock README.md /
COPY docker /docker
COPY migrations /migrations
COPY sql /sql
COPY zeroer_pg /zeroer_pg

# compose.gpu.yaml builds this stage on a CUDA image, with the extra gpu.
FROM ${WORKER_IMAGE} AS worker
ARG EXTRAS=dask
RUN --mount=from=source,target=/source \
    /source/docker/install-packages \
    && UV_NO_CACHE=1 /source/docker/build-environment /opt/zeroer "/source[${EXTRAS}]" \
    && ln -s /opt/zeroer/bin/zeroer /usr/local/bin/ \
    && useradd --system --create-home zeroer \
    && rm -rf /var/lib/apt/lists/*
USER zeroer
CMD ["zeroer", "worker"]

# The environment stays off PATH, where PL/Python would take it for its own installation.
FROM ${POSTGRES_IMAGE} AS server
RUN --mount=from=source,target=/source \
    /source/docker/install-packages "$PG_MAJOR" \
    && UV_NO_CACHE=1 /source/docker/build-environment /opt/zeroer /source \
    && ln -s /opt/zeroer/bin/zeroer /usr/local/bin/ \
    && zeroer extension \
    && rm -rf /var/lib/apt/lists/*
COPY docker/start-server /usr/local/bin/
COPY docker/initialise-database /docker-entrypoint-initdb.d/zeroer.sh
ENV POSTGRES_DB=zeroer
CMD ["start-server"]
