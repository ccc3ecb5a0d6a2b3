# Three sites and a coordinator, under mutual TLS and masking. deploy/demo.sh runs it.
# By hand, use `run --rm coordinator`: `up --exit-code-from` can stop it all when `setup` ends.

x-confined: &confined
  image: ${DARLS_IMAGE:-darls:local}
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-site: &site
  <<: *confined
  depends_on:
    setup: { condition: service_completed_successfully }
  healthcheck:
    interval: 10s

x-site-options: &site-options
  DARLS_TABLE: /site/table.csv
  DARLS_CERTS: /site/certs
  DARLS_POLICY: /site/policy.toml
  DARLS_AUDIT_LOG: /var/log/darls/audit.jsonl

services:
  # Stands in for the people at each institution, and ends before any site starts.
  setup:
    <<: *confined
    build:
      context: ..
      dockerfile: deploy/Dockerfile
      args: [BASE_IMAGE]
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
      - coordinator:/volumes/coordinator
      - ${DARLS_RESULTS:-./results}:/results:z

  north:
    <<: *site
    environment: { <<: *site-options, DARLS_NAME: north }
    volumes: ["north:/site:ro", "north-audit:/var/log/darls"]
    networks: [north]

  south:
    <<: *site
    environment: { <<: *site-options, DARLS_NAME: south }
    volumes: ["south:/site:ro", "south-audit:/var/log/darls"]
    networks: [south]

  west:
    <<: *site
    environment: { <<: *site-options, DARLS_NAME: west }
    volumes: ["west:/site:ro", "west-audit:/var/log/darls"]
    networks: [west]

  coordinator:
    <<: *confined
    # As an entry point, so that the arguments of `run` become options of `learn`.
    entrypoint: [darls-central, learn, /coordinator/study.toml]
    environment:
      DARLS_CERTS: /coordinator/certs
      DARLS_MASKING: "on"
      DARLS_OUT: /results
      DARLS_WAIT: ${DARLS_WAIT:-60}
    depends_on:
      north: { condition: service_healthy }
      south: { condition: service_healthy }
      west: { condition: service_healthy }
    healthcheck: { disable: true }
    volumes:
      - coordinator:/coordinator:ro
      - ${DARLS_RESULTS:-./results}:/results:z
    networks: [north, south, west]

# A site shares its network with the coordinator alone, and has no route out of it.
networks:
  north: { internal: true }
  south: { internal: true }
  west: { internal: true }

volumes:
  coordinator:
  north:
  north-audit:
  south:
  south-audit:
  west:
  west-audit:
