# Each package here has the name of a real one, and only the fields and constants that we use.
# ./run test builds those that are not installed. They cannot talk to the real programs, whose
# messages have more fields.
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)

set(dependencies "")
if(NOT PROJECT_NAME STREQUAL px4_msgs)
  find_package(geometry_msgs REQUIRED)
  set(dependencies geometry_msgs std_msgs)
endif()

if(BEFORE_INTERFACES)
  include("${BEFORE_INTERFACES}")
endif()
file(GLOB interfaces RELATIVE "${PROJECT_SOURCE_DIR}" msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES ${dependencies})
ament_package()
