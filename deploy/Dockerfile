# From the repository's root:
#   docker build -f deploy/Dockerfile -t darls:local .                # both commands
#   docker build -f deploy/Dockerfile -t darls:site --target site .   # a site alone

# Any Debian-like image with Python 3.11 or later and its venv module.
ARG BASE_IMAGE=python:3.11-slim

FROM ${BASE_IMAGE} AS build
# Any of "dask", "database", "privacy" and "stats", with commas between.
ARG EXTRAS=""
COPY . /usr/src/darls
# If deploy/wheels holds wheels, they are all that is installed from and no network is needed.
# What is then removed serves only to install, to test, to compile against Arrow, or for Flight.
RUN set -e; cd /usr/src/darls; \
    if ls deploy/wheels/*.whl >/dev/null 2>&1; then \
        export PIP_NO_INDEX=1 PIP_FIND_LINKS="$PWD/deploy/wheels"; \
    fi; \
    python3 -m venv /opt/darls; \
    /opt/darls/bin/pip install --no-cache-dir --no-compile ".${EXTRAS:+[$EXTRAS]}"; \
    /opt/darls/bin/pip uninstall --quiet --yes pip setuptools; \
    cd /opt/darls/lib/python3*/site-packages; \
    find . -type d -name tests -prune -exec rm -r {} +; \
    rm -rf pyarrow/include pyarrow/src pyarrow/*flight* /root/.cache /usr/src/darls; \
    python3 -m compileall -q -j 0 .

FROM build AS build-site
# Only a coordinator uses these, as the import rules in pyproject.toml ensure.
RUN cd /opt/darls/lib/python3*/site-packages && \
    rm -r ../../../bin/darls-central darls_central networkx* scipy*

FROM ${BASE_IMAGE} AS runtime
RUN groupadd --gid 10001 darls && \
    useradd --uid 10001 --gid darls --no-log-init --home-dir /var/lib/darls darls && \
    install -d -o darls -g darls /var/lib/darls /var/log/darls
ENV PATH=/opt/darls/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    DARLS_LISTEN=0.0.0.0:50051
WORKDIR /var/lib/darls
EXPOSE 50051
# It reads DARLS_LISTEN and DARLS_CERTS, so give those as variables and not as flags.
HEALTHCHECK --interval=30s --timeout=20s --start-period=5m CMD ["darls-local", "health"]
CMD ["darls-local", "serve"]
# By number, so that Kubernetes can tell that it is not root.
USER 10001:10001

FROM runtime AS site
COPY --from=build-site /opt/darls /opt/darls

FROM runtime
COPY --from=build /opt/darls /opt/darls
