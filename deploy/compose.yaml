# Three sites and a coordinator, under mutual TLS and masking. deploy/demo.sh runs it.
# By hand, use `run --rm coordinator`: `up --exit-code-from` can stop it all when `setup` ends.

x-confined: &confined
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-build: &build
  context: ..
  dockerfile: deploy/Dockerfile
  args: [BASE_IMAGE, EXTRAS=database]

x-after-setup: &after-setup
  setup: { condition: service_completed_successfully }

x-site: &site
  <<: *confined
  image: ${DARLS_SITE_IMAGE:-darls:site}
  depends_on: *after-setup
  healthcheck:
    interval: 10s

x-site-options: &site-options
  DARLS_TABLE: /site/table.csv
  DARLS_CERTS: /site/certs
  DARLS_POLICY: /site/policy.toml
  DARLS_AUDIT_LOG: /var/log/darls/audit.jsonl
  DARLS_STATE: /var/log/darls/state

services:
  # Stands in for the people at each institution, and ends before any site starts.
  setup:
    <<: *confined
    image: ${DARLS_IMAGE:-darls:local}
    build: *build
    command: [sh, /demo/setup.sh, north, south, west]
    # Only root can hand new volumes to the image's user.
    user: "0:0"
    cap_add: [CHOWN, DAC_OVERRIDE, FOWNER]
    network_mode: none
    healthcheck: { disable: true }
    volumes:
      - ./demo:/demo:ro,z
      - north:/volumes/north
      - south:/volumes/south
      - west:/volumes/west
      - database:/volumes/database
      - coordinator:/volumes/coordinator
      - ${DARLS_RESULTS:-./results}:/results:z

  # Is dialled, and answers only what its steward has approved.
  north:
    <<: *site
    build: { <<: *build, target: site }
    environment:
      <<: *site-options
      DARLS_NAME: north
      DARLS_APPROVALS: /var/lib/darls/approvals
    volumes: ["north:/site:ro", "north-audit:/var/log/darls", "north-approvals:/var/lib/darls"]
    networks: [north]

  # Dials out, through its hospital's proxy. Nothing leads into its network.
  south:
    <<: *site
    environment:
      <<: *site-options
      DARLS_NAME: south
      DARLS_CONNECT: coordinator:50050
      DARLS_PROXY: http://proxy:3128
      DARLS_LISTEN: 127.0.0.1:50051 # for the health check alone
    volumes: ["south:/site:ro", "south-audit:/var/log/darls"]
    networks: [south]

  proxy:
    <<: *confined
    image: ${DARLS_SITE_IMAGE:-darls:site}
    command: [python, /proxy.py, "3128", "coordinator:50050"]
    healthcheck: { disable: true }
    volumes: ["./demo/proxy.py:/proxy.py:ro,z"]
    networks: [south, outside]

  # Is dialled, and reads its table from a database.
  west:
    <<: *site
    environment:
      <<: *site-options
      DARLS_NAME: west
      DARLS_TABLE: postgresql://darls@database/postgres
      DARLS_DB_PASSWORD_FILE: /site/password
      DARLS_QUERY: >-
        SELECT age, bmi, chest_pain, creatinine, crp, diabetes, exercises, heart_disease, smoking,
        systolic_bp, visits, statin, days, died FROM patients ORDER BY id
    depends_on:
      database: { condition: service_healthy }
    volumes: ["west:/site:ro", "west-audit:/var/log/darls"]
    networks: [west, west-inside]

  database:
    <<: *confined
    image: ${POSTGRES_IMAGE:-postgres:17}
    user: postgres
    entrypoint: [sh, /database/database.sh]
    depends_on: *after-setup
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1]
      interval: 2s
      start_period: 5m
    volumes: ["database:/database:ro"]
    networks: [west-inside]

  coordinator:
    <<: *confined
    image: ${DARLS_IMAGE:-darls:local}
    # As an entry point, so that the arguments of `run` become options of `learn`.
    entrypoint: [darls-central, learn, /coordinator/study.toml]
    environment:
      DARLS_CERTS: /coordinator/certs
      DARLS_LISTEN: 0.0.0.0:50050
      DARLS_MASKING: "on"
      DARLS_OUT: /results
      DARLS_WAIT: ${DARLS_WAIT:-300}
    depends_on:
      north: { condition: service_healthy }
      south: { condition: service_healthy }
      west: { condition: service_healthy }
      proxy: { condition: service_started }
    healthcheck: { disable: true }
    volumes:
      - coordinator:/coordinator:ro
      - ${DARLS_RESULTS:-./results}:/results:z
    networks: [north, west, outside]

# No network has a route to another, and no two sites share one.
networks:
  north: { internal: true }
  south: { internal: true }
  west: { internal: true }
  west-inside: { internal: true }
  outside: { internal: true }

volumes:
  coordinator:
  database:
  north:
  north-approvals:
  north-audit:
  south:
  south-audit:
  west:
  west-audit:
