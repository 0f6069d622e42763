# From the project's folder: docker build -f docker/Dockerfile -t spectrum-survey .
# The official ROS image is published for amd64 and arm64, and nothing here depends on which.
ARG ROS_DISTRO=jazzy
FROM ros:${ROS_DISTRO}-ros-base AS base
SHELL ["/bin/bash", "-o", "pipefail", "-c"]

# The ROS image takes its packages from rolling archives, where a pinned version soon disappears.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends hackrf iw python3-venv rtl-sdr \
    && rm -rf /var/lib/apt/lists/*

WORKDIR /opt/workspace
COPY . src/spectrum_survey
# ROS's messages are compiled against the system's numpy, so that one stays.
# colcon runs from the environment, so that the nodes' scripts name its Python.
RUN python3 -m venv --system-site-packages /opt/python \
    && /opt/python/bin/pip install --no-cache-dir \
        "numpy==$(python3 -c 'import numpy; print(numpy.__version__)')" ./src/spectrum_survey \
    && /opt/python/bin/python -m colcon build --merge-install --base-paths src/spectrum_survey \
    && install -m 755 src/spectrum_survey/docker/entrypoint.sh /entrypoint.sh \
    && rm -rf build log src \
    && useradd --create-home --uid 10001 --groups dialout,plugdev survey \
    && install -d -m 1777 /runs /world

ENV PATH=/opt/python/bin:$PATH
WORKDIR /runs
# The signal on which both `fly` and `ros2 launch` bring the aircraft home.
STOPSIGNAL SIGINT
ENTRYPOINT ["/entrypoint.sh"]
CMD ["spectrum-survey", "--help"]

FROM base AS desktop
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends "ros-${ROS_DISTRO}-rviz2" \
    && rm -rf /var/lib/apt/lists/*
USER 10001

# Last, so that it is the default.
FROM base AS companion
USER 10001
