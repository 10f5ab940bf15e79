# An inversion on a head and workers, checked against the same on one rank:
#
#   WORKERS=3 docker compose -f docker/compose.yaml up --build --exit-code-from head
x-host: &host
  image: mpifwi
  init: true
  volumes:
    - work:/work
  networks:
    - cluster

services:
  head:
    <<: *host
    build:
      context: ..
      dockerfile: docker/Dockerfile
    command: ["multi-node-test", "/work", "${WORKERS:-2}"]
  worker:
    <<: *host
    command: ["worker", "/work"]
    depends_on:
      - head
    deploy:
      replicas: ${WORKERS:-2}

volumes:
  work:

networks:
  cluster:
    internal: true
