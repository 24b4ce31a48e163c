<?xml version="1.0"?>
<package format="3">
  <name>mavros_msgs</name>
  <version>0.0.0</version>
  <description>For tests only: the fields of mavros_msgs that orienteering_planner uses.</description>
  <maintainer email="maintainers@orienteering-planner.example">orienteering_planner maintainers</maintainer>
  <license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
