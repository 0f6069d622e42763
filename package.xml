<?xml version="1.0"?>
<package format="3">
  <name>spectrum_survey</name>
  <version>0.1.0</version>
  <description>Autonomous radio mapping with a PX4 drone and ROS 2</description>
  <maintainer email="maintainers@spectrum-survey.example">Spectrum Survey maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>

  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
