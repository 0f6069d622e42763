# Metadata stays here as plain literals: colcon reads it, and older setuptools ignore [project].
from glob import glob

from setuptools import find_packages, setup

setup(
    name="spectrum_survey",
    version="0.1.0",
    description="Autonomous radio mapping with a PX4 drone and ROS 2",
    license="Apache-2.0",
    python_requires=">=3.10",
    package_dir={"": "src"},
    packages=find_packages("src"),
    package_data={"": ["py.typed", "*.html", "*.css", "*.js"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/spectrum_survey"]),
        ("share/spectrum_survey", ["package.xml"]),
        ("share/spectrum_survey/config", glob("config/*.*")),
        ("share/spectrum_survey/launch", glob("launch/*.py")),
        ("share/spectrum_survey/models", glob("models/*.*")),
    ],
    install_requires=[
        "matplotlib>=3.5",
        "numpy>=1.21",
        "openpyxl>=3.0",
        "pydantic>=2.5",
        "pymavlink>=2.4.41",
        "pyproj>=3.3",
        "pyserial>=3.5",
        "pyyaml>=5.4",
        "rich>=13",
        "scipy>=1.8",
        "shapely>=2.0",
        "typer>=0.12",
    ],
    extras_require={
        "ros": ["ros-rclpy[fastrtps]==9.1.2", "ros-common-interfaces==5.5.1"],
        "ulog": ["pyulog>=1.0"],
        "bag": ["rosbags>=0.10"],
        "test": ["gpxpy", "hypothesis", "networkx", "pytest>=7,<9", "pyulog", "rosbags", "scikit-learn", "simplekml"],
        "dev": ["import-linter", "mypy", "ruff", "types-PyYAML"],
    },
    entry_points={
        "console_scripts": [
            "spectrum-survey = spectrum_survey.cli.main:main",
            "rss_sensor = spectrum_survey.nodes.rss_sensor:main",
            "pose = spectrum_survey.nodes.pose:main",
            "estimator = spectrum_survey.nodes.estimator:main",
            "planner = spectrum_survey.nodes.planner:main",
            "mavlink_bridge = spectrum_survey.nodes.mavlink_bridge:main",
            "fix_watcher = spectrum_survey.nodes.fix_watcher:main",
            "recorder = spectrum_survey.nodes.recorder:main",
        ],
    },
    zip_safe=False,
)
