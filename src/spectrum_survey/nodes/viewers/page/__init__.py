"""The live page. Importable without ROS."""
