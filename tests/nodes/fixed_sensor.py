"""A fixed sensor as a user would write it, with nothing from this project: python fixed_sensor.py NAMESPACE."""

import struct
import sys

import rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import PointCloud2, PointField

rclpy.init()
node = rclpy.create_node("fixed_sensor", namespace=sys.argv[1])
latched = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
publisher = node.create_publisher(PointCloud2, "measurements", latched)
fields = [
    PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1)
    for index, name in enumerate(["x", "y", "z", "rss_db"])
]


def report():
    cloud = PointCloud2(height=1, width=1, fields=fields, point_step=16, row_step=16)
    cloud.data = struct.pack("<4f", 56.0, 56.0, 2.0, -20.0)
    publisher.publish(cloud)


node.create_timer(0.1, report)  # the stamp stays 0, which means now
rclpy.spin(node)
