#!/bin/bash
set -e
# shellcheck source=/dev/null
source "/opt/ros/$ROS_DISTRO/setup.bash"
# shellcheck source=/dev/null
source /opt/workspace/install/setup.bash
# `ros2` runs on the system's Python, which lacks the libraries that the launch files import.
libraries=$(/opt/python/bin/python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
export PYTHONPATH="$PYTHONPATH:$libraries"
# The iw that may scan starts only in a container with --cap-add NET_ADMIN.
if /opt/scanning/iw --version >/dev/null 2>&1; then
    export PATH="/opt/scanning:$PATH"
fi
exec "$@"
