# One large site: a daemon, and a Dask cluster that only it can reach. See docs/large-sites.md.
#   SITE=/srv/darls TABLE=/data/claims WORKERS=4 docker compose -f deploy/cluster/compose.yaml up
# SITE is the folder that `darls-local setup` wrote, and TABLE the table that it names. Both are
# absolute paths. The image's user, 10001, must own the first and be able to read the second.

x-confined: &confined
  image: ${DARLS_CLUSTER_IMAGE:-darls:cluster}
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-dask: &dask
  <<: *confined
  restart: unless-stopped
  depends_on:
    certs: { condition: service_completed_successfully }
  healthcheck: { disable: true }
  volumes: ["certs:/var/lib/darls:ro"]
  networks: [cluster]

services:
  certs:
    <<: *confined
    build:
      context: ../..
      dockerfile: deploy/Dockerfile
      target: site
      args: [BASE_IMAGE, EXTRAS=dask]
    command: [python, /make_certs.py, /var/lib/darls]
    healthcheck: { disable: true }
    volumes: ["./make_certs.py:/make_certs.py:ro,z", "certs:/var/lib/darls"]
    network_mode: none

  scheduler:
    <<: *dask
    command: >-
      dask scheduler --protocol tls --port 8786 --no-dashboard --dashboard-address 127.0.0.1:0
      --tls-ca-file ca.pem --tls-cert cert.pem --tls-key key.pem

  # One thread each: processes share the work better. They hold their rows in memory, and never
  # write them to a disk.
  worker:
    <<: *dask
    command: >-
      dask worker tls://scheduler:8786 --nthreads 1 --no-dashboard --dashboard-address 127.0.0.1:0
      --tls-ca-file ca.pem --tls-cert cert.pem --tls-key key.pem
    environment:
      DASK_DISTRIBUTED__WORKER__MEMORY__TARGET: "False"
      DASK_DISTRIBUTED__WORKER__MEMORY__SPILL: "False"
      DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE: "False"
    mem_limit: ${WORKER_MEMORY:-8g}
    scale: ${WORKERS:-2}

  site:
    <<: *confined
    restart: unless-stopped
    depends_on: [scheduler, worker]
    environment:
      DARLS_TABLE: /site
      DARLS_CERTS: /site/certs # for the health check
      DARLS_SCHEDULER: scheduler:8786
      DARLS_SCHEDULER_CERTS: /cluster
      DARLS_SPILL: /var/lib/darls
    mem_limit: ${SITE_MEMORY:-2g}
    ports: ["${DARLS_PORT:-50051}:50051"]
    volumes:
      - ${SITE:?give the folder that setup wrote}:/site:z
      - ${TABLE:?give the table}:${TABLE}:ro,z
      - certs:/cluster:ro
      - spill:/var/lib/darls
    networks: [cluster, outside]

networks:
  cluster: { internal: true }
  outside:

volumes:
  certs:
  spill:
