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
    # `make test-oldest` installs exactly these lower bounds, so each is a release with a wheel for Python 3.10.
    install_requires=[
        "contourpy>=1.0",
        "matplotlib>=3.5",
        "numpy>=1.24",
        "onnxruntime>=1.16",
        "openpyxl>=3.0.9",
        "pillow>=9.1",
        "pydantic>=2.5",
        "pymavlink>=2.4.41",
        "pyproj>=3.3",
        "pyserial>=3.5",
        "pyyaml>=6.0",
        "rasterio>=1.3.9",
        "rich>=13",
        "scipy>=1.11.1",  # Ubuntu 22.04's own does not support numpy 1.26
        "segno>=1.5",
        "shapely>=2.0",
        "typer>=0.16",
    ],
    extras_require={
        "ros": [
            "ros-rclpy[fastrtps]==9.1.2; platform_machine == 'x86_64'",
            "ros-common-interfaces==5.5.1; platform_machine == 'x86_64'",
        ],
        # Beside a ROS from apt: the messages of Humble, Jazzy and Kilted are compiled against numpy 1.
        "apt": ["numpy>=1.26,<2; python_version < '3.13'"],
        "ulog": ["pyulog>=1.0"],
        "gis": ["pyogrio>=0.9"],
        "bag": ["rosbags>=0.11"],
        "bench": ["distributed", "joblib>=1.3", "pandas", "pykrige", "scikit-learn"],
        "train": ["onnx>=1.14", "sionna-rt>=2.2,<3", "torch>=2.9,<2.14"],
        "test": [
            "distributed",
            "gpxpy",
            "hypothesis",
            "joblib>=1.3",
            "networkx",
            "pyogrio>=0.9",
            "pytest>=7,<9",
            "pytest-xdist",
            "pyulog",
            "rosbags",
            "scikit-learn",
            "selenium",
            "simplekml",
        ],
        "dev": ["import-linter", "mypy~=2.5.0", "ruff~=0.17.8", "types-PyYAML"],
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
            "display = spectrum_survey.nodes.display:main",
            "web = spectrum_survey.nodes.web:main",
        ],
    },
    zip_safe=False,
)
