# ./run has this included before interfaces are generated against the pinned wheels.

# Only Python uses that build, so it needs none of the C++ bindings.
list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "_cpp:")

# Each generated file spends most of its time parsing the same headers, so each of these libraries
# is compiled as one file instead.
function(parse_headers_once)
  foreach(kind typesupport_c typesupport_fastrtps_c generator_py)
    set_target_properties(${PROJECT_NAME}__rosidl_${kind} PROPERTIES
      UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  endforeach()
endfunction()

if(CMAKE_VERSION VERSION_GREATER_EQUAL 3.19)
  cmake_language(DEFER CALL parse_headers_once)
endif()
