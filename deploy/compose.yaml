# Three instances that act as one limiter, on ports 8081 to 8083: docker compose -f deploy/compose.yaml up --build
name: weir

x-instance: &instance
  build: ..
  command: [--instance-urls, "http://weir-0:8080,http://weir-1:8080,http://weir-2:8080"]
  environment:
    ON_OWNER_DOWN: stand-in
    DATA_DIR: /data
    CHECKPOINT_MILLIS: "1000"
  # Time to hand the keys over and to write the last checkpoint.
  stop_grace_period: 45s
  read_only: true
  restart: unless-stopped

# Each finds itself in the list by its host name.
services:
  weir-0:
    <<: *instance
    hostname: weir-0
    ports: ["127.0.0.1:8081:8080"]
    volumes: ["data-0:/data"]
  weir-1:
    <<: *instance
    hostname: weir-1
    ports: ["127.0.0.1:8082:8080"]
    volumes: ["data-1:/data"]
  weir-2:
    <<: *instance
    hostname: weir-2
    ports: ["127.0.0.1:8083:8080"]
    volumes: ["data-2:/data"]

# Instances cannot share a data directory.
volumes:
  data-0:
  data-1:
  data-2:
