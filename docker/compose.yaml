# From the project's folder; results go to runs/:
#   docker compose -f docker/compose.yaml --profile sitl up --build
#   docker compose -f docker/compose.yaml --profile gazebo up --build
# MISSION (a file in MISSIONS, by default config/) chooses the mission, and PX4_VERSION the tag of PX4's images.
#
# The surveys here arm by themselves. So each shares only its simulator's network, which reaches nothing else:
# no real aircraft can be at the other end, and no service is ever restarted.

name: spectrum-survey

x-ours: &ours
  build: {context: .., dockerfile: docker/Dockerfile, target: companion}
  init: true
  restart: "no"
  user: "${SURVEY_USER:-1000:1000}"  # who will own the results
  environment: {HOME: /tmp}
  volumes:
    - "${MISSIONS:-../config}:/missions:ro"
    - ../runs:/runs
    - world:/world

x-survey: &survey
  <<: *ours
  command:
    - ros2
    - launch
    - spectrum_survey
    - drone.launch.py
    - "mission:=/missions/${MISSION:-demo.yaml}"
    - link:=udpin:127.0.0.1:14540
    - arm:=true
  stop_grace_period: 30m  # a stop flies the aircraft home

x-px4: &px4
  init: true
  restart: "no"
  network_mode: none
  ipc: shareable  # ROS passes messages on one computer through shared memory
  depends_on:
    world: {condition: service_completed_successfully}

services:
  # Docker would create a missing runs/ for root alone.
  folder:
    <<: *ours
    profiles: [sitl, gazebo]
    network_mode: none
    user: "0"
    entrypoint: [chown, --from=0, "${SURVEY_USER:-1000:1000}", /runs]

  world:
    <<: *ours
    profiles: [sitl, gazebo]
    network_mode: none
    command: [spectrum-survey, gazebo, "/missions/${MISSION:-demo.yaml}", --out, /world, --force]
    depends_on:
      folder: {condition: service_completed_successfully}

  px4-sih:
    <<: *px4
    profiles: [sitl]
    image: "px4io/px4-sitl:${PX4_VERSION:-latest}"
    entrypoint: [sh, -c, "set -a && . /world/sih.env && exec /opt/px4/bin/px4 -d"]
    volumes: ["world:/world:ro"]

  survey-sih:
    <<: *survey
    profiles: [sitl]
    network_mode: service:px4-sih
    ipc: service:px4-sih
    depends_on: [px4-sih]

  px4-gazebo:
    <<: *px4
    profiles: [gazebo]
    image: "px4io/px4-sitl-gazebo:${PX4_VERSION:-latest}"
    entrypoint:
      - sh
      - -c
      # In PX4 1.16 and 1.17, the x500's airframe overrides the NAV_DLL_ACT of gazebo.env, and it would not arm.
      - >-
        (until /opt/px4-gazebo/bin/px4-gz_bridge status; do sleep 1; done;
        /opt/px4-gazebo/bin/px4-param set NAV_DLL_ACT 0) >/dev/null 2>&1 &
        set -a && . /world/gazebo.env && exec /opt/px4-gazebo/bin/px4 -d
    environment: {PX4_GZ_WORLDS: /world, GZ_IP: 127.0.0.1, DISPLAY: "${DISPLAY:-:0}", HEADLESS: "${HEADLESS:-}"}
    volumes: ["world:/world:ro", "/tmp/.X11-unix:/tmp/.X11-unix:ro"]

  survey-gazebo:
    <<: *survey
    profiles: [gazebo]
    network_mode: service:px4-gazebo
    ipc: service:px4-gazebo
    depends_on: [px4-gazebo]

  rviz:
    <<: *ours
    profiles: [gazebo]
    build: {context: .., dockerfile: docker/Dockerfile, target: desktop}
    command: [ros2, launch, spectrum_survey, ground.launch.py]
    environment: {HOME: /tmp, DISPLAY: "${DISPLAY:-:0}", QT_X11_NO_MITSHM: "1"}
    volumes: ["/tmp/.X11-unix:/tmp/.X11-unix:ro"]
    network_mode: service:px4-gazebo
    ipc: service:px4-gazebo
    depends_on: [px4-gazebo]

volumes:
  world:
