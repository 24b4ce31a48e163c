# ./run includes this when it builds against the pinned wheels. Each generated C++ file spends most
# of its time parsing the same headers, so each library is compiled as one file instead.
function(parse_headers_once)
  set(prefix ${PROJECT_NAME}__rosidl_typesupport)
  foreach(kind c cpp fastrtps_c fastrtps_cpp)
    set_target_properties(${prefix}_${kind} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  endforeach()
  # Its files specialise templates that the others use, so they cannot be joined.
  target_precompile_headers(${prefix}_introspection_cpp PRIVATE
    <algorithm> <array> <memory> <string> <vector> <rosidl_runtime_cpp/bounded_vector.hpp>)
endfunction()

if(CMAKE_VERSION VERSION_GREATER_EQUAL 3.19)
  cmake_language(DEFER CALL parse_headers_once)
endif()
