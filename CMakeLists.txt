cmake_minimum_required(VERSION 3.16)
project(orienteering_planner)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(action_msgs REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(nav_msgs REQUIRED)
find_package(std_msgs REQUIRED)

# ./run names a file here that shortens its own build.
if(BEFORE_INTERFACES)
  include("${BEFORE_INTERFACES}")
endif()
file(GLOB interfaces RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS
  msg/*.msg srv/*.srv action/*.action)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces}
  DEPENDENCIES action_msgs builtin_interfaces geometry_msgs nav_msgs std_msgs)

# CMake refuses to export numpy's include folder when the venv lies inside this checkout.
set(bindings ${PROJECT_NAME}__rosidl_generator_py)
if(TARGET ${bindings})
  get_target_property(includes ${bindings} INTERFACE_INCLUDE_DIRECTORIES)
  if(includes)
    list(TRANSFORM includes REPLACE "^/.+" "$<BUILD_INTERFACE:\\0>")
    set_target_properties(${bindings} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${includes}")
  endif()
endif()

# rosidl has installed a Python package of this name, so ament_python_install_package would fail.
# Our sources go on top of it, and our __init__.py must replace its empty one.
ament_get_python_install_dir(python_install_dir)
install(DIRECTORY ${PROJECT_NAME} DESTINATION "${python_install_dir}"
  PATTERN "__pycache__" EXCLUDE)

# Each ros/nodes/NAME_node.py is the executable NAME. Its script names the Python of this build, so that
# it finds the packages of that environment.
file(GLOB node_modules CONFIGURE_DEPENDS ${PROJECT_NAME}/ros/nodes/*_node.py)
foreach(module ${node_modules})
  string(REGEX REPLACE "^.*/(.+)_node\\.py$" "\\1" node "${module}")
  configure_file(scripts/node.in "${PROJECT_BINARY_DIR}/nodes/${node}" @ONLY)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/nodes/${node}" DESTINATION lib/${PROJECT_NAME})
endforeach()

# ros2 launch runs in the system's Python, and has this one read missions for it.
file(WRITE "${PROJECT_BINARY_DIR}/python.txt" "${Python3_EXECUTABLE}")
install(FILES "${PROJECT_BINARY_DIR}/python.txt" DESTINATION share/${PROJECT_NAME})

file(GLOB shared LIST_DIRECTORIES true CONFIGURE_DEPENDS config examples gazebo launch rviz)
install(DIRECTORY ${shared} DESTINATION share/${PROJECT_NAME} PATTERN "__pycache__" EXCLUDE)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
