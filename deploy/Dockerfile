# One image for sites and coordinators. From the repository's root:
#   docker build -f deploy/Dockerfile -t darls:local .

# Any Debian-like image with Python 3.11 or later and its venv module.
ARG BASE_IMAGE=python:3.11-slim
FROM ${BASE_IMAGE}

ENV PATH=/opt/darls/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    DARLS_LISTEN=0.0.0.0:50051
WORKDIR /var/lib/darls
EXPOSE 50051
# It reads DARLS_LISTEN and DARLS_CERTS, so give those as variables and not as flags.
HEALTHCHECK --interval=30s --timeout=20s --start-period=5m CMD ["darls-local", "health"]
CMD ["darls-local", "serve"]

# "stats" adds the readers of SAS, SPSS and Stata files.
ARG EXTRAS=""

COPY . /usr/src/darls
# If deploy/wheels holds wheels, they are all that is installed from and no network is needed.
# Most of the time that pip takes to compile would go to the libraries' own tests.
RUN set -e; cd /usr/src/darls; \
    if ls deploy/wheels/*.whl >/dev/null 2>&1; then \
        export PIP_NO_INDEX=1 PIP_FIND_LINKS="$PWD/deploy/wheels"; \
    fi; \
    python3 -m venv /opt/darls; \
    /opt/darls/bin/pip install --no-cache-dir --no-compile ".${EXTRAS:+[$EXTRAS]}"; \
    python3 -m compileall -q -j 0 -x '/(tests|pip|setuptools)/' /opt/darls/lib; \
    groupadd --gid 10001 darls; \
    useradd --uid 10001 --gid darls --no-log-init --home-dir /var/lib/darls darls; \
    install -d -o darls -g darls /var/lib/darls /var/log/darls

# By number, so that Kubernetes can tell that it is not root.
USER 10001:10001
