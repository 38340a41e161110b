# Five agents in a ring, with encrypted links, solving the rendezvous example. See docs/containers.md.
# The key and the token are made on the first start, in a volume.
x-secrets: &secrets
  CONVENE_KEY_FILE: /etc/convene/secrets/cluster.key
  CONVENE_TOKEN_FILE: /etc/convene/secrets/api.token

x-common: &common
  image: ${CONVENE_IMAGE:-convene}

x-agent: &agent
  <<: *common
  depends_on: {secrets: {condition: service_completed_successfully}}

services:
  # The one service that builds the image, which the others wait for.
  secrets:
    <<: *common
    build:
      context: .
      network: ${CONVENE_BUILD_NETWORK:-default}
      args:
        BASE: ${CONVENE_BASE:-debian:12-slim}
    healthcheck: {disable: true}
    volumes: ["secrets:/etc/convene/secrets"]
    entrypoint: [sh, -ec]
    command:
      - umask 077; cd /etc/convene/secrets; for f in cluster.key api.token; do test -s $$f || convene keygen > $$f; done

  a1:
    <<: *agent
    ports: ["127.0.0.1:${A1_PORT:-7471}:7471"]
    volumes: ["secrets:/etc/convene/secrets:ro", "a1:/var/lib/convene"]
    environment: {<<: *secrets, CONVENE_ID: a1, CONVENE_PEER: "a2:7470"}
  a2:
    <<: *agent
    ports: ["127.0.0.1:${A2_PORT:-7472}:7471"]
    volumes: ["secrets:/etc/convene/secrets:ro", "a2:/var/lib/convene"]
    environment: {<<: *secrets, CONVENE_ID: a2, CONVENE_PEER: "a3:7470"}
  a3:
    <<: *agent
    ports: ["127.0.0.1:${A3_PORT:-7473}:7471"]
    volumes: ["secrets:/etc/convene/secrets:ro", "a3:/var/lib/convene"]
    environment: {<<: *secrets, CONVENE_ID: a3, CONVENE_PEER: "a4:7470"}
  a4:
    <<: *agent
    ports: ["127.0.0.1:${A4_PORT:-7474}:7471"]
    volumes: ["secrets:/etc/convene/secrets:ro", "a4:/var/lib/convene"]
    environment: {<<: *secrets, CONVENE_ID: a4, CONVENE_PEER: "a5:7470"}
  a5:
    <<: *agent
    ports: ["127.0.0.1:${A5_PORT:-7475}:7471"]
    volumes: ["secrets:/etc/convene/secrets:ro", "a5:/var/lib/convene"]
    environment: {<<: *secrets, CONVENE_ID: a5, CONVENE_PEER: "a1:7470"}

  load:
    <<: *common
    depends_on:
      a1: &healthy {condition: service_healthy}
      a2: *healthy
      a3: *healthy
      a4: *healthy
      a5: *healthy
    healthcheck: {disable: true}
    volumes: ["secrets:/etc/convene/secrets:ro"]
    environment: {<<: *secrets, no_proxy: "*"}
    entrypoint: [sh, -ec]
    command:
      - |
        for id in a1 a2 a3 a4 a5; do
          convene --api $$id:7471 submit rendezvous /usr/share/convene/examples/rendezvous.json --part-of $$id --if-absent
        done
        convene --api a1:7471 wait rendezvous
        echo 'Try: TOKEN=$$(docker compose exec -T a1 cat /etc/convene/secrets/api.token)'
        echo '     curl -H "Authorization: Bearer $$TOKEN" 127.0.0.1:${A1_PORT:-7471}/v1/problems/rendezvous'

volumes: {secrets: {}, a1: {}, a2: {}, a3: {}, a4: {}, a5: {}}
