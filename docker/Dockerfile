# From the project's folder: docker build -f docker/Dockerfile -t spectrum-survey .
# The official ROS image is published for amd64 and arm64, and nothing here depends on which.
ARG ROS_DISTRO=jazzy
FROM ros:${ROS_DISTRO}-ros-base AS base
SHELL ["/bin/bash", "-o", "pipefail", "-c"]

# The ROS image takes its packages from rolling archives, where a pinned version soon disappears.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends hackrf iw libcap2-bin python3-soapysdr python3-venv rtl-sdr \
        soapysdr-module-hackrf soapysdr-module-rtlsdr soapysdr-module-uhd \
    && rm -rf /var/lib/apt/lists/*
# --cap-add reaches an ordinary user only through a file that asks for it. This is a copy, since such a file does not
# start at all without --cap-add.
RUN install -D /usr/sbin/iw /opt/scanning/iw && setcap cap_net_admin+ep /opt/scanning/iw

WORKDIR /opt/workspace
COPY . src/spectrum_survey
# colcon runs from the environment, so that the nodes' scripts name its Python.
RUN python3 -m venv --system-site-packages /opt/python \
    && /opt/python/bin/pip install --no-cache-dir './src/spectrum_survey[apt]' \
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
